import diffls as dl


def model_and_data():
    model = dl.WageEquation("educ + exper", "educ + exper + age + kidslt6", method="ml")
    return model, dl.datasets.mroz()

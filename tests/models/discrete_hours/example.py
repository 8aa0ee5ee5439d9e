import diffls as dl
from tests import examples


def model_and_data():
    return examples.mroz_model(), dl.datasets.mroz()

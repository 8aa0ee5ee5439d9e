from tests.models.conditional_logit.test_model import MODEL, synthetic


def model_and_data():
    return MODEL, synthetic()

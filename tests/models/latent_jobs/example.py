from tests.models.latent_jobs.test_model import model, synthetic


def model_and_data():
    return model(nodes=[6, 4]), synthetic(500)

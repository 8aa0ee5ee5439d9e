import diffls as dl
from tests.inference import test_every_model as every_model


def test_fit_laplace_and_sample_agree(monkeypatch):
    every_model.test_fit_laplace_and_sample_agree(every_model.CASES[dl.LatentJobs], monkeypatch)

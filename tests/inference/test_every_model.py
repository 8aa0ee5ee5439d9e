"""Every model in the catalogue goes through every estimator, with its folder's `example.py`."""

import importlib
import inspect

import numpy as np
import pytest

import diffls as dl
from diffls.inference import nuts
from diffls.models.catalogue import MODELS


def example_of(model):
    folder = model.__module__.split(".")[-2]
    return importlib.import_module(f"tests.models.{folder}.example").model_and_data


CASES = {model: example_of(model) for model in MODELS.values()}
# The chain for latent jobs is among the full-size tests.
SHORTER = {kind: CASES[model] for kind, model in MODELS.items() if model is not dl.LatentJobs}


def test_no_model_is_left_out():
    public = (getattr(dl, name) for name in dl.__all__)
    assert {each for each in public if inspect.isclass(each) and issubclass(each, dl.Model)} == {
        dl.Model,
        *CASES,
    }


@pytest.mark.slow
@pytest.mark.parametrize("case", SHORTER.values(), ids=SHORTER)
def test_fit_laplace_and_sample_agree(case, monkeypatch):
    model, data = case()
    if isinstance(model, dl.DiscreteHours):
        # One family skews this posterior, so that Laplace's evidence is truly 0.29 too low. The
        # default points measure that only to 0.013, which would leave the result to the seed.
        monkeypatch.setattr(nuts, "_EVIDENCE_DRAWS", 64_000)
    fit, normal, posterior = (method(model, data) for method in (dl.fit, dl.laplace, dl.sample))
    assert fit.converged and normal.converged and posterior.converged
    np.testing.assert_allclose(normal.to_frame().iloc[:, :2], fit.to_frame().iloc[:, :2], rtol=1e-5)
    assert ((posterior.params - fit.params).abs() < 0.5 * fit.std_errors).all()
    np.testing.assert_allclose(posterior.std_errors, fit.std_errors, rtol=0.25)
    assert posterior.log_evidence == pytest.approx(normal.log_evidence, abs=0.3)
    assert len(posterior.predictive(3)) == 3 * len(fit.population.data)
    assert all(
        name in each.summary() for each in (fit, normal, posterior) for name in fit.params.index
    )

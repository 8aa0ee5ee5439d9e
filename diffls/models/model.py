"""What the optional methods of a user's own `Model` take and return, at their released path."""

from diffls.models.core.estimation import OwnEstimates
from diffls.models.core.estimation import PreliminaryEstimates as Summit
from diffls.models.core.estimation import PreliminaryFit as Climb
from diffls.models.core.model import Model
from diffls.models.core.prediction import Split
from diffls.models.core.sample import Outcomes, Sample, Weights
from diffls.models.core.summary import Review

__all__ = [
    "Climb", "Model", "Outcomes", "OwnEstimates", "Review", "Sample", "Split", "Summit", "Weights",
]  # fmt: skip

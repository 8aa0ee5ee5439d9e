"""The one interface that estimation and policy analysis know."""

import abc
from collections.abc import Sequence

import pandas as pd
from jaxtyping import Array, Float

from diffls.models.core.parameters import Parameter, Values
from diffls.models.core.sample import Sample
from diffls.models.core.summary import SummaryMethods


class Model(SummaryMethods):
    """A likelihood for households' outcomes.

    `prepare`, `parameters` and `loglik` are all that estimation needs. Every other method has a
    default, and belongs to one of three groups:

    - `EstimationMethods`: other shapes of data, first stages, starting values and speed;
    - `PredictionMethods`: synthetic data, elasticities and reforms;
    - `SummaryMethods`: measures of fit, notes and warnings.
    """

    @abc.abstractmethod
    def prepare(self, data: pd.DataFrame) -> Sample:
        """Check the data and turn them into arrays with a leading household axis."""

    @abc.abstractmethod
    def parameters(self, sample: Sample) -> Sequence[Parameter]:
        """The parameters, with their bounds and starting values."""

    @abc.abstractmethod
    def loglik(self, params: Values, sample: Sample) -> Float[Array, " households"]:
        """Each household's log-likelihood. It must be pure under jit, vmap and grad."""

"""A model's optional methods for synthetic data, elasticities and reforms."""

from collections.abc import Mapping
from typing import Any, NamedTuple, NoReturn, Self

from jaxtyping import Array, Float, PRNGKeyArray

from diffls.errors import InputError
from diffls.models.core.estimation import EstimationMethods
from diffls.models.core.parameters import Values
from diffls.models.core.sample import Outcomes, Sample
from diffls.taxes import Taxes


class Split(NamedTuple):
    """Names the two parts into which a reform's effect on `outcome` is split."""

    outcome: str
    first_round: str
    remainder: str


class PredictionMethods(EstimationMethods):
    """The optional methods that policy analysis calls. Each refuses or does nothing by default."""

    # Outcomes

    def predict(self, params: Values, sample: Sample) -> Outcomes:
        """Each household's expected outcomes."""
        self._lacks("predict", "Policy analysis")

    @property
    def ratios(self) -> dict[str, tuple[str, str]]:
        """Further outcomes, each the mean of one outcome over the mean of another."""
        return {}

    def draw(self, params: Values, sample: Sample, key: PRNGKeyArray) -> Outcomes:
        """Synthetic outcomes, one draw for each household."""
        self._lacks("draw", "Drawing synthetic outcomes")

    def price_below(
        self, params: Values, sample: Sample, wage: Float[Array, ""], kind: str
    ) -> Float[Array, " households"]:
        """The chance that each household's price of labour is below `wage`."""
        self._lacks("price_below", "A distribution of prices of labour")

    # Changing an input, such as a wage

    @property
    def scalable(self) -> tuple[str, ...]:
        """The inputs that `rescale` takes."""
        return ()

    def rescale(self, sample: Sample, factors: Mapping[str, Any]) -> Sample:
        """The sample with inputs multiplied by `factors`, differentiable in them."""
        self._lacks("rescale", "Changing an input")

    def _rescaled_for_prediction(self, sample: Sample, factors: Mapping[str, Any]) -> Sample:
        """The same, but what `predict` does not read may stay as it was."""
        return self.rescale(sample, factors)

    def require_scalable(self) -> None:
        """Refuse, with the reason, if no input can be changed."""
        if not self.scalable:
            self._lacks("rescale and the property scalable", "Changing an input")

    def require_derivatives(self, purpose: str, remedy: str) -> None:
        """Refuse, with the reason, if `rescale` cannot be differentiated."""

    # Elasticities

    def elasticity_inputs(self, sample: Sample) -> tuple[str, ...]:
        """The inputs to which elasticities are reported."""
        return self.scalable

    def has_elasticity(self, outcome: str) -> bool:
        """Whether elasticities of this outcome are reported."""
        return True

    @property
    def discontinuous(self) -> tuple[tuple[str, str], ...]:
        """Pairs of an outcome and an input in which it jumps, so that a derivative misses much."""
        return ()

    def household_elasticities(
        self, params: Values, sample: Sample
    ) -> dict[tuple[str, str], Float[Array, " households"]]:
        """The model's own elasticities, by outcome and input, whose means are reported too."""
        return {}

    # Tax reforms

    def with_taxes(self, taxes: Taxes) -> Self:
        """The same model under another tax system."""
        self._lacks("with_taxes", "A tax reform")

    def describe_reform(self, taxes: Taxes) -> tuple[str, ...]:
        """Sentences on how `taxes` differ from the model's own."""
        return ()

    def first_round(
        self, params: Values, baseline: Sample, reformed: Self, reform: Sample
    ) -> dict[Split, Float[Array, " households"]]:
        """Outcomes under the reform before households have fully responded to it."""
        return {}

    def _before_and_after(
        self, params: Values, baseline: Sample, reformed: Self, reform: Sample
    ) -> tuple[Outcomes, Outcomes, dict[Split, Float[Array, " households"]]]:
        """Both predictions and the first round, for a model that can share work between them."""
        before, after = self.predict(params, baseline), reformed.predict(params, reform)
        return before, after, self.first_round(params, baseline, reformed, reform)

    def _lacks(self, method: str, purpose: str) -> NoReturn:
        name = type(self).__name__
        cause = f"{purpose} needs a model with the method {method}, and {name} has none."
        raise InputError("model", cause, "Use another model, or add the method to your own.")

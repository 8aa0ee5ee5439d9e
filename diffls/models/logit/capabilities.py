"""What policy analysis and tests may ask of a choice among hours, whatever its class."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self, runtime_checkable

from jaxtyping import Array, Float, Int

from diffls.errors import InputError
from diffls.models.core.parameters import Params, Values
from diffls.models.core.sample import Sample, Weights
from diffls.models.logit.mean_household import MeanHousehold
from diffls.models.logit.menu import Menu
from diffls.numerics import processes
from diffls.taxes import Taxes


@runtime_checkable
class HasMenus(Protocol):
    """For simulating from observed choices. The sample has each household's `number`."""

    def menus(
        self, params: Values, sample: Sample
    ) -> tuple[Menu, Float[Array, "households types"]]: ...

    def alternatives(self, sample: Sample) -> int: ...

    @property
    def bands(self) -> dict[str, dict[Any, float]]: ...

    def band(self, hours: Float[Array, "*points earners"]) -> Int[Array, "*points earners"]: ...

    def full_income(self, sample: Sample) -> Float[Array, " households"]: ...

    def persons(self, sample: Sample) -> Float[Any, " households"]: ...

    # As in every `Model`

    def with_taxes(self, taxes: Taxes) -> Self: ...

    def rescale(self, sample: Sample, factors: Mapping[str, Any]) -> Sample: ...

    def block_size(self, sample: Sample) -> int: ...


@runtime_checkable
class HasMeanHousehold(Protocol):
    """For elasticities at the mean."""

    def mean_household(self, params: Params, sample: Sample, weights: Weights) -> MeanHousehold: ...


@runtime_checkable
class CanRestrictHours(Protocol):
    """For the test of independence from irrelevant alternatives."""

    def restricted(self, hours: Mapping[str, Sequence[float]]) -> Self: ...


def require(capability: type, model: object, purpose: str) -> Any:
    """The model, if it has one of these capabilities. None of them runs on several processes."""
    processes.require_one(purpose)
    if not isinstance(model, capability):
        cause = f"{purpose} needs a choice among alternatives of hours."
        raise InputError("model", cause, "Use DiscreteHours or LatentJobs.")
    return model

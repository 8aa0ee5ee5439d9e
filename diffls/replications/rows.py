"""A published figure beside a computed one, and the two rules for how far apart they may be."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any, Self

import numpy as np
from jaxtyping import ArrayLike, Float

STANDARD_ERRORS = 3
"""Of some thousand rows, about three then miss by chance."""


class Printed(float):
    """A number that remembers its digits, so that 0.080 is known more closely than 0.08."""

    text: str

    def __new__(cls, text: str) -> Self:
        number = super().__new__(cls, text.replace(",", ""))
        number.text = text
        return number

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self.text,)

    @property
    def last_place(self) -> int:
        """The power of ten of its last digit."""
        return int(Decimal(self.text.replace(",", "")).as_tuple().exponent)

    @property
    def rounding(self) -> float:
        return 0.5 * 10.0**self.last_place


def printed(line: str) -> tuple[Printed, ...]:
    """A line of a table, such as "1,316 0.080 -0.724e-4"."""
    return tuple(map(Printed, line.split()))


def rounding_through(
    function: Callable[[dict[str, float]], ArrayLike], inputs: Mapping[str, Printed]
) -> Float[np.ndarray, "..."]:
    """The most that the rounding of printed inputs can move a result, to first order."""
    values = {name: float(value) for name, value in inputs.items()}
    result = np.asarray(function(values))
    nudged = (values | {name: value + value.rounding} for name, value in inputs.items())
    return np.sum([np.abs(np.asarray(function(each)) - result) for each in nudged], axis=0)


class Kind(StrEnum):
    """How a computed figure came about, and so what its agreement shows."""

    PRINTED_INPUTS = "printed inputs"
    SYNTHETIC = "synthetic data"
    CONSTRUCTION = "by construction"
    FITTED = "fitted"


KINDS = (
    "A row is computed from printed inputs alone; recovered from synthetic data, which stand in "
    "for the paper's; fixed by construction, and so no evidence; or fitted to its target, and so "
    "at most a check of consistency."
)


class Verdict(StrEnum):
    HOLDS = "holds"
    LOOSE = "holds loosely"
    """The tolerance is so wide that zero would hold too."""
    MISS = "MISS"


@dataclass(frozen=True)
class Row:
    """It takes no tolerance, so none can be chosen after the result."""

    quantity: str
    published: Printed
    computed: float
    kind: Kind
    _: KW_ONLY
    std_error: float = 0.0
    """Of the computed figure, in a sample of the paper's size."""
    rounding: float = 0.0
    """What `rounding_through` gives for its printed inputs."""

    def __post_init__(self) -> None:
        for name in ("computed", "std_error", "rounding"):
            if not np.isfinite(value := getattr(self, name)):
                raise ValueError(f"{self.quantity}: {name} is {value}.")

    @classmethod
    def of_mean(cls, quantity: str, published: Printed, values: Any, kind: Kind) -> Self:
        """For the mean of one value a household."""
        values = np.asarray(values, float)
        error = values.std(ddof=1) / np.sqrt(len(values))
        return cls(quantity, published, values.mean(), kind, std_error=error)

    @classmethod
    def of_spread(cls, quantity: str, published: Printed, values: Any, kind: Kind) -> Self:
        """For their standard deviation, with the delta method's error."""
        values = np.asarray(values, float)
        spread, squares = values.std(ddof=1), (values - values.mean()) ** 2
        error = squares.std() / np.sqrt(len(values)) / (2 * spread)
        return cls(quantity, published, spread, kind, std_error=error)

    @property
    def rule(self) -> str:
        return "sampling error" if self.std_error else "printed digits"

    @property
    def tolerance(self) -> float:
        return float(self.published.rounding + self.rounding + STANDARD_ERRORS * self.std_error)

    @property
    def verdict(self) -> Verdict:
        if abs(self.computed - self.published) > self.tolerance:
            return Verdict.MISS
        return Verdict.LOOSE if 0 < abs(self.published) <= self.tolerance else Verdict.HOLDS


RULES = (
    "Printed digits: the tolerance is half of the last printed digit, plus what the rounding of "
    f"printed inputs can add. Sampling error: it is wider by {STANDARD_ERRORS} standard errors. A "
    "row holds loosely if zero would hold too."
)

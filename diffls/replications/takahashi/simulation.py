"""The paper's own formulas for Table 6, in NumPy.

The taste α* that divides segments 3 and 4 is an argument, so that the same code runs with eq. 36
as printed and with its sign mended. With the right sign it equals `KinkedBudget`, but for the
small notches in Table 3, which the paper treats as kinks.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy.optimize
import scipy.stats
from jaxtyping import Float

from diffls.replications.samples import Column
from diffls.replications.takahashi.sample import PUBLISHED, SCENARIOS
from diffls.taxes import TaxSystem, TaxUnit

SEGMENTS = [0, 2, 4, 5, 7]
"""Their positions in `printed.PLACES`. The kinks are the rest."""
THIRD, FOURTH = SEGMENTS[2:4]

# In yen of earnings: the three kinks, and two points that fix the line of each segment.
_KINKS = np.array([[700_000], [1_030_000], [5_337_500]])
_ON_SEGMENTS = ((1e5, 6e5), (8e5, 1e6), (1.04e6, 1.09e6), (4e6, 5e6), (6e6, 7e6))


def mean_taste(traits: Mapping | pd.DataFrame, gamma: Mapping[str, float]) -> Column:
    """Zγ of eq. 26."""
    taste = gamma["intercept"]
    for name in ("age", "with_parents", "young_children", "education"):
        taste = taste + gamma[name] * traits[name]
    for name in ("age", "education"):
        taste = taste + gamma[f"{name}^2"] * traits[name] ** 2
    return np.asarray(taste)


@dataclass(frozen=True)
class Wives:
    """Their preferences (eqs. 6 and 26) and their budgets (Table 3), in yen."""

    beta: float
    delta: float
    sigma_taste: float
    mean_taste: Column
    wage: Column
    net_wage: Float[np.ndarray, "5 households"]
    virtual_income: Float[np.ndarray, "5 households"]
    dip: float | None
    """The earnings at the premium's dip, if segment 3 cannot be extended over it (footnote 16)."""

    @classmethod
    def under(
        cls, taxes: TaxSystem, data: pd.DataFrame, params: Mapping[str, float] = PUBLISHED
    ) -> Self:
        def net_income(earnings: float) -> Column:
            unit = TaxUnit(1, data.children.to_numpy(), data.salary.to_numpy(), earnings)
            return np.asarray(taxes.net_income(unit))

        wage, net_wages, virtual_incomes = data.wage.to_numpy(), [], []
        for low, high in _ON_SEGMENTS:
            at_low = net_income(low)
            share_kept = (net_income(high) - at_low) / (high - low)
            net_wages.append(share_kept * wage)
            virtual_incomes.append(at_low - share_kept * low)
        law = taxes.parameters
        has_dip = not (law["spousal_deduction"] or law["premium_for_all"])
        return cls(
            beta=params["wage"],
            delta=params["income"],
            sigma_taste=params["sigma_taste"],
            mean_taste=mean_taste(data, params),
            wage=wage,
            net_wage=np.array(net_wages),
            virtual_income=np.array(virtual_incomes),
            dip=float(law["premium_threshold"]) if has_dip else None,
        )

    @property
    def hours_less_taste(self) -> Float[np.ndarray, "5 households"]:
        """βW + δN."""
        return self.beta * self.net_wage + self.delta * self.virtual_income

    @property
    def kink_hours(self) -> Float[np.ndarray, "3 households"]:
        return _KINKS / self.wage

    @property
    def enters_third(self) -> Column:
        """The least taste that chooses segment 3 (eq. 9)."""
        return self.kink_hours[1] - self.hours_less_taste[2]


def in_each_scenario(
    taxes: TaxSystem, data: pd.DataFrame, params: Mapping[str, float] = PUBLISHED
) -> dict[str, Wives]:
    return {name: Wives.under(taxes.reform(x), data, params) for name, x in SCENARIOS.items()}


class Leap(NamedTuple):
    """The taste at which a wife goes from segment 3 to 4, and the hours at which segment 3 ends."""

    taste: Column
    end: Column | float = np.inf


Reading = Callable[[Wives], Leap]


def eq_36(wives: Wives) -> Column:
    """α* exactly as printed. It is minus the root of eq. 12."""
    third, fourth = wives.hours_less_taste[2:4]
    growth = np.exp(wives.delta * (wives.net_wage[3] - wives.net_wage[2]))
    return -wives.beta / wives.delta + (fourth * growth - third) / (growth - 1)


def over_the_dip(wives: Wives, earnings: float) -> Leap:
    """α** of §8.2, at which the end of segment 3 is as good as the best point of segment 4."""
    end, c = earnings / wives.wage, wives.beta / wives.delta
    income = wives.virtual_income[2] + wives.net_wage[2] * end
    fourth = wives.hours_less_taste[3]

    def gap(taste: Column) -> Column:
        """The logarithm of eq. 29 over eq. 11, which are both negative."""
        direct = -1 - (wives.delta * income + taste - c) / (c - end) + np.log(end - c)
        indirect = wives.delta * wives.net_wage[3] + np.log(fourth + taste - c)
        return direct - indirect

    # The gap is convex and has another root, at which the best point lies before the dip.
    far_beyond = end - fourth + 2000
    return Leap(scipy.optimize.newton(gap, far_beyond, tol=1e-7), end)


def right_sign(wives: Wives) -> Leap:
    return over_the_dip(wives, wives.dip) if wives.dip else Leap(-eq_36(wives))


def as_printed(wives: Wives) -> Leap:
    return Leap(eq_36(wives))


def floored(wives: Wives) -> Leap:
    """Eq. 36 as printed, but never so low that segment 3 has a negative probability."""
    return Leap(np.maximum(eq_36(wives), wives.enters_third))


class Choices(NamedTuple):
    """The terms of eq. 28, at each of `printed.PLACES`."""

    chance: Float[np.ndarray, "8 households"]
    hours: Float[np.ndarray, "8 households"]
    residual: Column
    """θ̂ of footnote 14, which does not depend on α*."""
    overshoot: Column
    """Eq. 28 lets hours on segment 3 run past a dip, at which a wife in fact stops."""

    @property
    def expected_hours(self) -> Column:
        return (self.chance * self.hours).sum(0) + self.residual - self.overshoot


def choices(wives: Wives, leap: Leap) -> Choices:
    """Eqs. 7-10 and 28. Nothing keeps a probability from being negative."""
    cdf, pdf, sigma = scipy.stats.norm.cdf, scipy.stats.norm.pdf, wives.sigma_taste
    h1, h2, h3, h4, h5 = wives.hours_less_taste + wives.mean_taste
    k1, k2, k3 = wives.kink_hours
    leaves_third = leap.taste - wives.mean_taste
    # B0, B1, B2, C2, C3, CZ, D4 and D5 of eq. 34, with H** in C3 as eq. 21 has it.
    cuts = [-h1, k1 - h1, k1 - h2, k2 - h2, k2 - h3, leaves_third, k3 - h4, k3 - h5]
    x = np.array([*cuts, np.full_like(h1, np.inf)]) / sigma
    chance, partial_mean = np.diff(cdf(x), axis=0), -np.diff(pdf(x), axis=0)

    leaps = leaves_third / sigma
    stops = np.minimum((leap.end - h3) / sigma, leaps)
    beyond = pdf(stops) - pdf(leaps) - stops * (cdf(leaps) - cdf(stops))
    hours = np.array([h1, k1, h2, k2, h3, h4, k3, h5])
    return Choices(chance, hours, sigma * partial_mean[SEGMENTS].sum(0), sigma * beyond)


def simulate(scenarios: Mapping[str, Wives], reading: Reading) -> dict[str, Choices]:
    return {name: choices(wives, reading(wives)) for name, wives in scenarios.items()}


def elasticities(wives: Wives, chosen: Choices) -> dict[str, Column]:
    """Table 5, note (c)."""
    weight = (chosen.chance / chosen.hours)[SEGMENTS]
    return {
        "wage": wives.beta * (weight * wives.net_wage).sum(0),
        "income": wives.delta * (weight * wives.virtual_income).sum(0),
    }


def change(before: Column, after: Column) -> tuple[float, float]:
    """Of the mean, in per cent, and its standard error by the delta method."""
    ratio = after.mean() / before.mean()
    influence = (after - ratio * before) / before.mean()
    return 100 * (ratio - 1), 100 * influence.std(ddof=1) / np.sqrt(len(before))

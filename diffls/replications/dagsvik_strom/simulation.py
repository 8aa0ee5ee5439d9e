"""Each couple's expected outcomes under the changes of §§7 and 9.

Every figure is given as one value a couple. Their mean is the figure, and the standard error of
their mean is its sampling error, by the delta method.
"""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import NamedTuple, cast

import pandas as pd
import scipy

from diffls.inference.fitted import Fit
from diffls.inference.results import predicted
from diffls.models.latent_jobs.model import LatentJobs
from diffls.replications.dagsvik_strom import printed as paper
from diffls.taxes import TaxSystem

PLURALS = {"husband": "husbands'", "wife": "wives'"}
ON_NET_INCOME = ("separate_rates", "joint_rates")
ALL_RATES = (*ON_NET_INCOME, "gross_rate")


class Closed(NamedTuple):
    """A reform with the cut in rates, in per cent, that leaves one outcome's mean as it was."""

    outcomes: pd.DataFrame
    cut: pd.Series


class Simulation:
    """At a fit's coefficients, which are taken as known."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.model = cast(LatentJobs, fit.model)
        self.law: TaxSystem = self.model.taxes
        self.separate = self.law.reform({"joint_taxation": False})

    def outcomes(self, taxes: TaxSystem, scale: Mapping[str, float] | None = None) -> pd.DataFrame:
        sample = self.model.rescale(self.fit.sample, scale or {})
        expected = predicted(self.model.with_taxes(taxes), self.fit.point, sample)
        frame = pd.DataFrame({"consumption": expected["net_income"]})
        frame["revenue"] = expected["revenue"]
        for name, whose in PLURALS.items():
            for outcome in ("participation", "hours", "earnings"):
                frame[f"{whose} {outcome}"] = expected[f"{outcome}.{name}"]
            # Eq. 7.10 divides couple by couple, where `elasticities` divides the two means.
            works = expected[f"participation.{name}"]
            frame[f"{whose} hours if working"] = expected[f"hours.{name}"] / works
        for outcome in ("hours", "earnings"):
            frame[f"total {outcome}"] = frame[f"husbands' {outcome}"] + frame[f"wives' {outcome}"]
        return frame

    @cached_property
    def baseline(self) -> pd.DataFrame:
        return self.outcomes(self.law)

    def per_cent(self, after: pd.DataFrame) -> pd.DataFrame:
        """The change in each outcome's mean."""
        before = self.baseline
        ratio = after.mean() / before.mean()
        return 100 * (ratio - 1 + (after - ratio * before) / before.mean())

    @cached_property
    def elasticities(self) -> dict[str, pd.DataFrame]:
        """By whose wage rises, by 1% as in §7."""
        return {
            name: self.per_cent(self.outcomes(self.law, {f"wage.{name}": 1.01}))
            for name in paper.SPOUSES
        }

    @cached_property
    def taxed_separately(self) -> pd.DataFrame:
        return self.outcomes(self.separate)

    @cached_property
    def closed(self) -> dict[str, Closed]:
        flatter = self.law.reform({"gross_rate": 0.1})
        return {
            "III": self._closed(self.separate, ALL_RATES, "revenue"),
            "IV, same revenue": self._closed(flatter, ON_NET_INCOME, "revenue"),
            "IV, same consumption": self._closed(flatter, ON_NET_INCOME, "consumption"),
        }

    @cached_property
    def changes(self) -> dict[str, pd.DataFrame]:
        """In per cent, by reform."""
        after = {"I": self.outcomes(with_cut(self.law, ALL_RATES, 10)), "II": self.taxed_separately}
        after |= {label: closed.outcomes for label, closed in self.closed.items()}
        return {label: self.per_cent(outcomes) for label, outcomes in after.items()}

    def _closed(self, reform: TaxSystem, rates: Sequence[str], unchanged: str) -> Closed:
        """As `balance`, but with each couple's part in the cut, which has a sampling error too."""

        @cache
        def at(cut: float) -> pd.DataFrame:
            return self.outcomes(with_cut(reform, rates, cut))

        def gaps(cut: float) -> pd.Series:
            return at(cut)[unchanged] - self.baseline[unchanged]

        cut = scipy.optimize.newton(lambda cut: gaps(cut).mean(), 10.0, x1=20.0, tol=1e-3)
        slopes = (at(cut + 0.1) - at(cut)).mean() / 0.1
        needed = -gaps(cut) / slopes[unchanged]
        return Closed(at(cut) + needed.to_numpy()[:, None] * slopes.to_numpy(), cut + needed)


def with_cut(taxes: TaxSystem, rates: Sequence[str], per_cent: float) -> TaxSystem:
    return taxes.reform({name: (1 - per_cent / 100) * taxes.parameters[name] for name in rates})

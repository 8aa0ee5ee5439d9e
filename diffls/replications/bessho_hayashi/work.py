"""The samples, fits and simulations that several exhibits share."""

from collections.abc import Mapping
from functools import cached_property

import pandas as pd

from diffls.inference.fitted import Fit
from diffls.inference.maximum_likelihood import fit
from diffls.policy.households.marginal_cost import MarginalCost, marginal_cost
from diffls.replications.bessho_hayashi import printed
from diffls.replications.bessho_hayashi.sample import model, published, synthetic_sample, with_hours
from diffls.replications.bessho_hayashi.simulation import RISES, Burdens, Responses

# Two nodes give the exact slope of the likelihood in a variance of zero, which couples have.
_NODES_FOR_SINGLES, _NODES_FOR_COUPLES = 12, 2
# The likelihood is flat at a spread of zero, so a search that began there would stay.
_FIRST_SPREAD = {"sd.consumption": 0.01}


class Work:
    def __init__(self, seed: int) -> None:
        self.seed = seed

    @cached_property
    def singles(self) -> pd.DataFrame:
        return synthetic_sample("A4", printed.SINGLES, self.seed)

    @cached_property
    def couples(self) -> pd.DataFrame:
        return synthetic_sample("B5", printed.COUPLES, self.seed)

    @cached_property
    def held(self) -> dict[str, Fit]:
        """At the published coefficients."""
        return {
            "singles": fit(model("A4"), self.singles, fixed=published("A4")),
            "couples": fit(model("B5"), self.couples, fixed=published("B5")),
        }

    @cached_property
    def singles_fits(self) -> dict[str, Fit]:
        return {name: fit(model(name), self.singles) for name in printed.TABLE_3A}

    @cached_property
    def couples_fits(self) -> dict[str, Fit]:
        return {name: fit(model(name), self.couples) for name in printed.TABLE_3B}

    @cached_property
    def singles_random_fits(self) -> dict[str, Fit]:
        varied = with_hours("A4", published("A4", random=True), self.singles, self.seed)
        return {
            name: random_fit(name, varied, _NODES_FOR_SINGLES) for name in printed.TABLE_3A_RANDOM
        }

    def couples_random_fit(self, name: str) -> Fit:
        """As in the paper, it starts from the estimates with no spread."""
        start = dict(self.couples_fits[name].params) | _FIRST_SPREAD
        return random_fit(name, self.couples, _NODES_FOR_COUPLES, start)

    @cached_property
    def responses(self) -> dict[tuple[str, str], Responses]:
        """By whose hours and whose wage."""
        return {
            k: x for held in self.held.values() for k, x in Responses.of(held, self.seed).items()
        }

    @cached_property
    def burdens(self) -> Burdens:
        return Burdens.of(list(self.held.values()), self.seed)

    @cached_property
    def cost(self) -> MarginalCost:
        return marginal_cost(
            list(self.held.values()),
            RISES,
            social_weights=list(dict.fromkeys(kind for kind, _ in printed.TABLE_5)),
            inequality_aversion=printed.AVERSIONS,
            draws=printed.DRAWS,
            seed=self.seed,
        )


def random_fit(
    name: str, data: pd.DataFrame, nodes: int, start: Mapping[str, float] | None = None
) -> Fit:
    """With a normal coefficient on consumption: eqs. 19b' and 20b'."""
    varied = model(name, random=["consumption"], integration="gauss-hermite", draws=nodes)
    return fit(varied, data, start=start)

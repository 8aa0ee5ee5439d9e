"""Adding up a microsimulation's draws, by group and by household."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.models.core.sample import Weights
from diffls.numerics import quantiles
from diffls.policy.core.groups import Groups
from diffls.policy.core.members import Members
from diffls.policy.core.outcomes import outcomes_of, shares_of
from diffls.policy.core.reported import REPORTED, Reported
from diffls.policy.households import distribution, one_draw
from diffls.policy.households.one_draw import CHANGES_ONLY, Simulated

_INCOMES = ("net_income", "equivalent_income")


class Inequality(NamedTuple):
    """Each household counts for `people`, who each have its income over `adults`."""

    people: Weights
    adults: Float[np.ndarray, " households"]
    aversion: float
    poverty_line: float

    def indices(self, incomes: Float[np.ndarray, " households"]) -> list[float]:
        return [
            distribution.gini(incomes, self.people),
            distribution.atkinson(incomes, self.people, self.aversion),
            np.average(incomes < self.poverty_line, weights=self.people),
        ]


class Tally:
    """Adds up batches of draws, so that only one is ever in memory."""

    def __init__(
        self,
        members: Members,
        groups: Groups,
        measures: Inequality,
        draws: int,
        reported: Reported | None,
    ) -> None:
        self.members, self.groups, self.measures = members, groups, measures
        self.draws, self.reported = draws, reported
        models: list[Any] = [each.model for each in members]
        calculator = [REPORTED] if reported else []
        self.outcomes = outcomes_of([one_draw.names(model) + calculator for model in models])
        self.shares = shares_of(members, groups)
        self.unmoved_taxes = np.zeros((2, len(groups.weights)))
        self.states = list(map(one_draw.states, models))
        self.household_means = np.zeros((len(groups.weights), 2, len(self.outcomes)))
        self.group_means: list[list[np.ndarray]] = []
        self.indices: list[list[np.ndarray]] = []
        self.flows = [{k: np.zeros(len(x) ** 2) for k, x in own.items()} for own in self.states]
        self.share_irregular, self.share_in_cash, self.share_without_income = 0.0, 0.0, 0.0

    @property
    def names(self) -> list[str]:
        return [outcome.name for outcome in self.outcomes]

    def add(self, batches: Sequence[Simulated]) -> None:
        """The same draws of each member."""
        sums = [self._add_member(member, batch) for member, batch in enumerate(batches)]
        shares = list(self.shares[..., None, None])
        with np.errstate(invalid="ignore"):  # in groups that lack an outcome
            self.group_means.append([outcome.level(sums, shares) for outcome in self.outcomes])
        incomes = [np.concatenate([x.outcomes[name] for x in batches]) for name in _INCOMES]
        incomes = [income / self.measures.adults[:, None, None] for income in incomes]
        self.indices.append([np.apply_along_axis(self.measures.indices, 0, x) for x in incomes])
        without_income = [np.average(x <= 0, 0, self.groups.weights).max() for x in incomes]
        self.share_without_income = max(self.share_without_income, *without_income)

    def _add_member(self, member: int, batch: Simulated) -> dict[str, np.ndarray]:
        """Gives what its outcomes add to each group's means."""
        outcomes, rows = batch.outcomes, self.members.rows[member]
        weights, everyone = self.groups.weights[rows], self.groups.weights.sum()
        if self.reported:
            taxes = self.reported.taxes.T[rows, None]
            outcomes = outcomes | {REPORTED: np.broadcast_to(taxes, batch.unmoved_tax.shape)}
        self.unmoved_taxes[:, rows] += batch.unmoved_tax.sum(1).T / self.draws
        for k, outcome in enumerate(self.outcomes):
            own = [outcomes[str(key)].sum(1) for key in outcome.keys[member]]
            self.household_means[rows, :, k] += np.mean(own, 0) / self.draws if own else np.nan
        self.share_irregular += weights @ batch.irregular.sum(1) / everyone / self.draws
        self.share_in_cash += weights @ batch.in_cash.sum(1) / everyone / self.draws
        for k, (earner, labels) in enumerate(self.states[member].items()):
            cells = batch.states[..., k, 0] * len(labels) + batch.states[..., k, 1]
            counted = np.broadcast_to(weights[:, None], cells.shape).ravel()
            self.flows[member][earner] += np.bincount(cells.ravel(), counted, len(labels) ** 2)
        own_groups = self.groups.among(rows)
        return {name: own_groups.means(values) for name, values in outcomes.items()}

    def by_group(self) -> pd.DataFrame:
        return _described(np.concatenate(self.group_means, -2))

    def by_household(self) -> pd.DataFrame:
        labels = self.members.labels([each.population.labels for each in self.members])
        old, new = self.household_means[:, 0], self.household_means[:, 1]
        sides = {"baseline": old, "reform": new, "change": new - old}
        frames = {side: pd.DataFrame(x, labels, self.names) for side, x in sides.items()}
        no_level = [(side, name) for side in ("baseline", "reform") for name in CHANGES_ONLY]
        return pd.concat(frames, axis="columns").drop(columns=no_level)

    def inequality(self) -> pd.DataFrame:
        labels = pd.MultiIndex.from_product([_INCOMES, ["gini", "atkinson", "poverty_rate"]])
        frame = _described(np.concatenate(self.indices, -2)).set_axis(labels)
        # The poverty line is one for net income.
        frame = frame.drop(index=("equivalent_income", "poverty_rate"))
        return frame.rename_axis(["income", "measure"]).reset_index()

    def flows_by_earner(self) -> dict[str | None, pd.DataFrame]:
        """Those of earners with the same name are added."""
        frames: dict[str | None, list[pd.DataFrame]] = {}
        for states, flows in zip(self.states, self.flows, strict=True):
            for earner, labels in states.items():
                frame = pd.DataFrame(flows[earner].reshape(len(labels), -1), labels, labels)
                frames.setdefault(earner, []).append(frame)
        return {
            earner: pd.concat(own).groupby(level=0, sort=False).sum()
            for earner, own in frames.items()
        }

    def cautions(self) -> tuple[str, ...]:
        cautions = []
        if self.share_in_cash:
            cautions.append(
                f"For {self.share_irregular:.2%} of households, preferences are not regular before "
                "the reform or after it: somewhere utility does not rise with income. For "
                f"{self.share_in_cash:.2%} that leaves no money value. A gain is then the change "
                "in net income at observed hours, the deadweight loss is zero, and equivalent "
                "income starts from net income."
            )
        if self.share_without_income:
            cautions.append(
                "Atkinson's index leaves out incomes of zero or less: up to "
                f"{self.share_without_income:.2%} of households."
            )
        return tuple(cautions)


def _described(values: Float[np.ndarray, "*figures draws 2"]) -> pd.DataFrame:
    old, new = values.reshape(-1, *values.shape[-2:]).transpose(2, 0, 1)
    lower, upper = quantiles.interval((new - old).T)
    columns = {"baseline": old.mean(1), "reform": new.mean(1), "change": (new - old).mean(1)}
    spread = {"std_error": (new - old).std(1, ddof=1), "lower": lower, "upper": upper}
    return pd.DataFrame(columns | spread)

"""A reform household by household: who moves where, who gains, and what happens to inequality."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from diffls.errors import require_choice
from diffls.inference.results import Estimate
from diffls.models.core.sample import Weights
from diffls.models.logit.capabilities import HasMenus, require
from diffls.models.logit.menu import NO_CHANGE
from diffls.numerics import quantiles
from diffls.policy.core import effects
from diffls.policy.core.calibration import Calibration, Choice, observed_incomes
from diffls.policy.core.effects import Effects
from diffls.policy.core.groups import Groups, groupings
from diffls.policy.core.reported import REPORTED, Reported
from diffls.policy.core.scenario import fresh_warnings, scenario
from diffls.policy.households import distribution
from diffls.tables import Summary, Table
from diffls.taxes import Taxes

_CHANGES_ONLY = ("equivalent_variation", "compensating_variation", "winners", "losers")
_INCOMES = ("net_income", "equivalent_income")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Microsimulation(Effects):
    """The result of `microsimulate`."""

    households: pd.DataFrame
    """Each household's mean outcomes over the draws, under "baseline", "reform" and "change"."""
    inequality: pd.DataFrame
    _flows: Mapping[str | None, pd.DataFrame]

    def transitions(self, earner: str | None = None) -> pd.DataFrame:
        """Of those in each row at baseline, the share in each column under the reform.

        The states are one earner's hours, or by default who in the household works.
        """
        if earner is not None:
            require_choice("earner", earner, filter(None, self._flows), "choosing earner")
        flows = self._flows[earner]
        flows = flows[flows.sum(axis="columns") > 0]
        return flows.div(flows.sum(axis="columns"), axis="index")

    def all_transitions(self) -> pd.DataFrame:
        """Every matrix of `transitions`, with one row for each cell."""
        cells = [
            (earner, start, end, share)
            for earner in self._flows
            for (start, end), share in self.transitions(earner).stack().items()
        ]
        return pd.DataFrame(cells, columns=["earner", "from", "to", "share"])

    @property
    def _minor(self) -> tuple[str, ...]:
        choices = "participation", "earnings", "revenue", REPORTED
        return *choices, "equivalent_income", "deadweight_loss", "compensating_variation"

    def summary(self) -> Summary:
        tables = dict(super().summary().tables)
        tables["inequality"] = Table("Inequality and poverty", self.inequality)
        for earner in self._flows:
            shares = self.transitions(earner).rename(index=_label, columns=_label)
            key, title = "transitions", "Transitions in who works"
            if earner:
                key, title = f"transitions {earner}", f"Transitions in the hours of {earner}"
            frame = shares.rename_axis("from \\ to").reset_index()
            tables[key] = Table(title, frame, formats=dict.fromkeys(shares.columns, ".2%"))
        return Summary(tables, self.warnings)


def microsimulate(
    estimate: Estimate,
    taxes: Taxes | None = None,
    *,
    scale: Mapping[str, float] | None = None,
    by: str | Sequence[str] | None = None,
    draws: int = 100,
    seed: int = 0,
    vary_parameters: bool = False,
    inequality_aversion: float = 1.0,
    equivalence_scale: float = 0.5,
    poverty_line: float | None = None,
    allow_unconverged: bool = False,
) -> Microsimulation:
    """Simulate a reform from each household's observed choice, with its errors held fixed.

    Bessho and Hayashi (2014), Appendix A. Amounts are in money, and a gain is positive. The
    equivalent variation is the lump sum that is as good as the reform, and the compensating
    variation the one whose loss would undo it. Equivalent income c* solves U(c*, T) = U(c, l)
    (their eq. 17). The deadweight loss is the most that a household would pay to be rid of taxes,
    less what it pays (Kay 1980). `std_error` and the interval describe the spread over draws.

    Args:
        estimate: of a `DiscreteHours` or `LatentJobs` model.
        taxes: the reformed tax system.
        scale: factors by which to multiply inputs, as in `simulate`.
        by: column expressions whose values make groups, beside deciles of observed net income.
        draws: of each household's errors, and of its tastes where they are random.
        seed: the same seed gives the same draws in every scenario.
        vary_parameters: also draw the parameters, so that intervals include their uncertainty.
        inequality_aversion: in the Atkinson index.
        equivalence_scale: inequality and poverty count persons, each with the household's income
            over its size to this power.
        poverty_line: for such incomes. The default is 60% of the baseline's median net income.
        allow_unconverged: accept an estimate that did not converge.
    """
    effects.require_estimate(estimate, allow_unconverged)
    model: HasMenus = require(HasMenus, estimate.model, "A calibrated simulation")
    calibration = Calibration(estimate, draws, seed, vary_parameters)
    aversion = distribution.checked_aversion(inequality_aversion)
    power = distribution.checked_scale(equivalence_scale)
    population, weights = estimate.population, estimate.population.weights
    divisions = groupings(population.data, by)
    reform = scenario(estimate, taxes, scale)

    # Under wage errors the income at the observed hours is itself uncertain.
    incomes, chances = jax.device_get(observed_incomes(model, estimate.point, estimate.sample))
    groups = Groups.of(divisions, population, (chances * incomes).sum(1))
    persons = np.asarray(model.persons(estimate.sample))
    people, adults = persons * weights, persons**power
    line = distribution.poverty_line_for(
        poverty_line, (incomes / adults[:, None]).ravel(), (chances * people[:, None]).ravel()
    )
    reported = Reported.of(estimate, reform)
    tally = _Tally(model, groups, _Inequality(people, adults, aversion, line), draws, reported)
    for batch in calibration.by_draws(_simulated, [reform]):
        tally.add(batch)

    frame, _ = effects.tabulate(effects.outcome_keys(tally.names), groups, tally.by_group())
    notes: tuple[str, ...] = (
        calibration.note,
        "Standard errors and 95% intervals are the spread over the draws"
        + ("." if vary_parameters else ", with the parameters taken as known."),
        f"Inequality and poverty count persons, with income over size^{power:g}. The poverty line "
        f"is {line:,.0f}, and Atkinson's aversion to inequality {aversion:g}.",
    )
    warnings = tally.cautions() + fresh_warnings(estimate, reform)
    if vary_parameters:
        notes += estimate._first_stage_notes()
    if reported:
        notes, warnings = (*notes, reported.note), reported.doubts(tally.unmoved_taxes) + warnings
    result = Microsimulation(
        title="Effects on households, from their observed choices",
        notes=notes,
        warnings=warnings,
        _frame=frame,
        _headline="Changes",
        _parts=_CHANGES_ONLY,
        reform=reform.words,
        households=tally.by_household(population.labels)[weights > 0],
        inequality=tally.inequality(),
        _flows=tally.flows_by_earner(),
    )
    return effects.announced(result, estimate)


class _Simulated(NamedTuple):
    """The last axis of 2 is before and after. In a batch, households and draws come first."""

    outcomes: dict[str, Float[Any, "*batch 2"]]
    states: Int[Any, "*batch states 2"]
    """Positions among the labels of `_states`."""
    irregular: Bool[Any, "*batch"]
    """Before the reform or after it."""
    in_cash: Bool[Any, "*batch"]
    """Whether net income stands in for some money value."""
    unmoved_tax: Float[Any, "*batch 2"]
    """At the observed hours."""


def _simulated(
    model: HasMenus, settings: None, traits: None, before: Choice, reforms: Choice
) -> _Simulated:
    """One household in one draw."""
    after = jax.tree.map(lambda leaf: leaf[0], reforms)
    sides = before, after
    hours, earnings, net_income, tax, marginal_utility = (
        jnp.stack([side.of(getattr(side.menu, name)) for side in sides], -1)
        for name in ("hours", "earnings", "net_income", "tax", "marginal_utility")
    )
    gain = after.utility - before.utility
    gain = jnp.where(jnp.abs(gain) < NO_CHANGE, 0.0, gain)
    equivalent_variation = before.lump_sum_for(after.utility)
    compensating_variation = -after.lump_sum_for(before.utility)
    variations = jnp.array([equivalent_variation, compensating_variation])
    worth_of_no_taxes = [
        -side.under(side.menu.untaxed()).lump_sum_for(side.utility) for side in sides
    ]
    deadweight_loss = jnp.array(worth_of_no_taxes) - tax
    value = before.of(before.menu.values)
    equivalent_income = jnp.array([before.menu.equivalent_income(x) for x in (value, value + gain)])

    # Where utility has no money value, the change in net income at observed hours stands in.
    has_money_value = (marginal_utility > 0).all()
    has_money_value &= jnp.isfinite(jnp.hstack([variations, deadweight_loss])).all()
    in_cash = before.of(after.menu.net_income - before.menu.net_income)
    variations = jnp.where(has_money_value, variations, in_cash)
    improvement = jnp.where(has_money_value, gain, in_cash)
    regular = has_money_value & jnp.isfinite(equivalent_income).all()
    start = jnp.where(jnp.isfinite(equivalent_income[0]), equivalent_income[0], net_income[0])
    equivalent_income = jnp.where(regular, equivalent_income, start + jnp.append(0, variations[0]))

    changes = *variations, 1.0 * (improvement > 0), 1.0 * (improvement < 0)
    outcomes = {name: jnp.append(0.0, x) for name, x in zip(_CHANGES_ONLY, changes, strict=True)}
    outcomes |= {
        "net_income": net_income,
        "revenue": tax,
        "equivalent_income": equivalent_income,
        "deadweight_loss": jnp.where(has_money_value, deadweight_loss, 0.0),
    }
    for k, name in enumerate(model.bands):
        outcomes[f"hours.{name}"] = hours[k]
        outcomes[f"participation.{name}"] = 1.0 * (hours[k] > 0)
        outcomes[f"earnings.{name}"] = earnings[k]
    who_works = 2 ** np.arange(len(hours))[::-1] @ (hours > 0)  # a binary number, a digit an earner
    states = jnp.vstack([who_works, model.band(hours.T).T])
    unmoved_tax = jnp.stack([before.of(side.menu.tax) for side in sides])
    irregular = ~(regular & before.menu.is_regular & after.menu.is_regular)
    return _Simulated(outcomes, states, irregular, ~regular, unmoved_tax)


def _states(model: HasMenus) -> dict[str | None, list]:
    """The labels of who works, and then of each chooser's hours."""
    first, *second = model.bands
    who_works = ["nobody", *second, first, "both"] if second else ["nobody", first]
    return {None: who_works, **{name: list(bands) for name, bands in model.bands.items()}}


def _label(state: Any) -> str:
    return state if isinstance(state, str) else f"{state:,g}"


class _Inequality(NamedTuple):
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


class _Tally:
    """Adds up batches of draws, so that only one is ever in memory."""

    def __init__(
        self,
        model: HasMenus,
        groups: Groups,
        measures: _Inequality,
        draws: int,
        reported: Reported | None,
    ) -> None:
        self.groups, self.measures, self.draws, self.reported = groups, measures, draws, reported
        of_earner = ("hours", "participation", "earnings")
        self.names = [f"{outcome}.{name}" for name in model.bands for outcome in of_earner]
        self.names += ["net_income", "revenue", "equivalent_income", "deadweight_loss"]
        self.names += _CHANGES_ONLY
        if reported:
            self.names.append(REPORTED)
        self.unmoved_taxes = np.zeros((2, len(groups.weights)))
        self.states = _states(model)
        self.household_means = np.zeros((len(groups.weights), 2, len(self.names)))
        self.group_means: list[list[np.ndarray]] = []
        self.indices: list[list[np.ndarray]] = []
        self.flows = {earner: np.zeros(len(labels) ** 2) for earner, labels in self.states.items()}
        self.share_irregular, self.share_in_cash, self.share_without_income = 0.0, 0.0, 0.0

    def add(self, batch: _Simulated) -> None:
        outcomes, weights = batch.outcomes, self.groups.weights
        if self.reported:
            in_every_draw = np.broadcast_to(self.reported.taxes.T[:, None], batch.unmoved_tax.shape)
            outcomes = outcomes | {REPORTED: in_every_draw}
        self.unmoved_taxes += batch.unmoved_tax.sum(1).T / self.draws
        sums = np.stack([outcomes[name].sum(1) for name in self.names], -1)
        self.household_means += sums / self.draws
        self.group_means.append([self.groups.means(outcomes[name]) for name in self.names])
        incomes = [outcomes[name] / self.measures.adults[:, None, None] for name in _INCOMES]
        self.indices.append([np.apply_along_axis(self.measures.indices, 0, x) for x in incomes])
        self.share_irregular += weights @ batch.irregular.sum(1) / weights.sum() / self.draws
        self.share_in_cash += weights @ batch.in_cash.sum(1) / weights.sum() / self.draws
        without_income = [np.average(x <= 0, 0, weights).max() for x in incomes]
        self.share_without_income = max(self.share_without_income, *without_income)
        for k, (earner, labels) in enumerate(self.states.items()):
            cells = batch.states[..., k, 0] * len(labels) + batch.states[..., k, 1]
            counted = np.broadcast_to(weights[:, None], cells.shape).ravel()
            self.flows[earner] += np.bincount(cells.ravel(), counted, len(labels) ** 2)

    def by_group(self) -> pd.DataFrame:
        return _described(np.concatenate(self.group_means, -2))

    def by_household(self, labels: pd.Index) -> pd.DataFrame:
        old, new = self.household_means[:, 0], self.household_means[:, 1]
        sides = {"baseline": old, "reform": new, "change": new - old}
        frames = {side: pd.DataFrame(x, labels, self.names) for side, x in sides.items()}
        no_level = [(side, name) for side in ("baseline", "reform") for name in _CHANGES_ONLY]
        return pd.concat(frames, axis="columns").drop(columns=no_level)

    def inequality(self) -> pd.DataFrame:
        labels = pd.MultiIndex.from_product([_INCOMES, ["gini", "atkinson", "poverty_rate"]])
        frame = _described(np.concatenate(self.indices, -2)).set_axis(labels)
        # The poverty line is one for net income.
        frame = frame.drop(index=("equivalent_income", "poverty_rate"))
        return frame.rename_axis(["income", "measure"]).reset_index()

    def flows_by_earner(self) -> dict[str | None, pd.DataFrame]:
        return {
            earner: pd.DataFrame(self.flows[earner].reshape(len(labels), -1), labels, labels)
            for earner, labels in self.states.items()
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

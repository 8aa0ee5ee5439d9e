"""A reform household by household: who moves where, who gains, and what happens to inequality."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from diffls.errors import require_choice
from diffls.inference.results import Estimate
from diffls.models.logit.hours_choice import HoursChoice, require_hours_choice
from diffls.models.logit.menu import NO_CHANGE
from diffls.policy.core import effects
from diffls.policy.core.aggregates import Groups, deciles, groupings
from diffls.policy.core.calibration import Calibration, Choice
from diffls.policy.core.effects import Effects, split_name
from diffls.policy.expected.reforms import fresh_warnings, scenario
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
        choices = "participation", "earnings", "revenue"
        return *choices, "equivalent_income", "deadweight_loss", "compensating_variation"

    def summary(self) -> Summary:
        tables = dict(super().summary().tables)
        tables["inequality"] = Table("Inequality and poverty", self.inequality)
        for earner in self._flows:
            shares = self.transitions(earner).rename(index=_label, columns=_label)
            title = (
                f"Transitions in the hours of {earner}" if earner else "Transitions in who works"
            )
            formats = dict.fromkeys(shares.columns, ".2%")
            tables[f"transitions {earner or ''}".strip()] = Table(
                title, shares.rename_axis("from \\ to").reset_index(), formats=formats
            )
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
    warnings = effects.require_estimate(estimate, allow_unconverged)
    model = require_hours_choice(estimate.model, "A calibrated simulation")
    calibration, problem = Calibration(estimate, draws, seed, vary_parameters), estimate.population
    aversion = distribution.checked_aversion(inequality_aversion)
    power = distribution.checked_scale(equivalence_scale)
    divisions, weights = groupings(problem.data, by), problem.weights
    reformed, reform, words = scenario(estimate, taxes, scale)
    persons = np.asarray(model.persons(estimate.sample))
    batches = calibration.by_draws(_outcomes, [(reformed, reform)])
    first = next(batches)
    income = first[0]["net_income"][:, 0, 0]
    groups = Groups.of(divisions | {"decile": deciles(income, weights)}, problem)
    people, adults = persons * weights, persons**power
    line = distribution.poverty_line_for(poverty_line, income / adults, people)

    names = [f"{x}.{n}" for n in model.bands for x in ("hours", "participation", "earnings")]
    names += ["net_income", "revenue", "equivalent_income", "deadweight_loss", *_CHANGES_ONLY]
    own, means, indices, irregular, unpaid = 0.0, [], [], 0.0, 0.0
    flows: dict[str | None, Any] = dict.fromkeys(_states(model), 0.0)
    for outcomes, states, doubtful in itertools.chain([first], batches):
        own += np.stack([outcomes[name].sum(1) for name in names], -1) / draws
        means.append([groups.means(outcomes[name]) for name in names])
        incomes = [outcomes[name] / adults[:, None, None] for name in _INCOMES]
        indices.append(
            [np.apply_along_axis(_indices, 0, x, people, aversion, line) for x in incomes]
        )
        irregular += weights @ doubtful.sum(1) / weights.sum() / draws
        unpaid = max(unpaid, *(np.average(x <= 0, 0, weights).max() for x in incomes))
        for k, (earner, labels) in enumerate(_states(model).items()):
            cells = states[..., k, 0] * len(labels) + states[..., k, 1]
            counted = np.broadcast_to(weights[:, None], cells.shape).ravel()
            flows[earner] += np.bincount(cells.ravel(), counted, len(labels) ** 2)

    keys = [{"outcome": split_name(name)[0], "earner": split_name(name)[1]} for name in names]
    frame, _ = effects.tabulate(keys, groups, _described(np.concatenate(means, -2)))
    labels = pd.MultiIndex.from_product([_INCOMES, ["gini", "atkinson", "poverty_rate"]])
    inequality = _described(np.concatenate(indices, -2)).set_axis(labels)[:-1]
    sides = {"baseline": own[:, 0], "reform": own[:, 1], "change": own[:, 1] - own[:, 0]}  # type: ignore[index]
    households = pd.concat(
        {side: pd.DataFrame(x, problem.data.index, names) for side, x in sides.items()}, axis=1
    ).drop(columns=[(side, name) for side in ("baseline", "reform") for name in _CHANGES_ONLY])
    notes = (
        calibration.note,
        "Standard errors and 95% intervals are the spread over the draws"
        + ("." if vary_parameters else ", with the parameters taken as known."),
        f"Inequality and poverty count persons, with income over size^{power:g}. The poverty line "
        f"is {line:,.0f}, and Atkinson's aversion to inequality {aversion:g}.",
    )
    warnings += _cautions(irregular, unpaid) + fresh_warnings(estimate, reformed, reform)
    result = Microsimulation(
        "Effects on households, from their observed choices", notes, warnings, frame, "Changes",
        _CHANGES_ONLY, reform=words,
        households=households[weights > 0],
        inequality=inequality.rename_axis(["income", "measure"]).reset_index(),
        _flows={
            earner: pd.DataFrame(np.reshape(flows[earner], (len(x), -1)), x, x)
            for earner, x in _states(model).items()
        },
    )  # fmt: skip
    return effects.announced(result)


def _label(state: Any) -> str:
    return state if isinstance(state, str) else f"{state:,g}"


def _states(model: HoursChoice) -> dict[str | None, list]:
    """The labels of who works, and then of each chooser's hours."""
    names = list(model.bands)
    working = ["nobody", *names[::-1], "both"][: 2 ** len(names)]
    return {None: working, **{name: list(bands) for name, bands in model.bands.items()}}


def _outcomes(
    model: HoursChoice, settings: None, traits: None, before: Choice, reforms: Choice
) -> tuple[dict[str, Array], Array, Array]:
    """Outcomes and states, each before and after, and whether money values are in doubt."""
    after = jax.tree.map(lambda leaf: leaf[0], reforms)
    sides = before, after
    hours, earnings, net_income, tax, slope = (
        jnp.stack([each.of(getattr(each.menu, name)) for each in sides], -1)
        for name in ("hours", "earnings", "net_income", "tax", "marginal_utility")
    )
    gain = after.utility - before.utility
    gain = jnp.where(jnp.abs(gain) < NO_CHANGE, 0.0, gain)
    variations = jnp.array(
        [before.lump_sum_for(after.utility), -after.lump_sum_for(before.utility)]
    )
    burden = jnp.array([-x.under(x.menu.untaxed()).lump_sum_for(x.utility) for x in sides]) - tax
    value = before.of(before.menu.values)
    equivalent = jnp.array([before.menu.equivalent_income(x) for x in (value, value + gain)])

    valued = (slope > 0).all() & jnp.isfinite(jnp.hstack([variations, burden])).all()
    in_cash = before.of(after.menu.net_income - before.menu.net_income)
    variations = jnp.where(valued, variations, in_cash)
    placed = valued & jnp.isfinite(equivalent).all()
    start = jnp.where(jnp.isfinite(equivalent[0]), equivalent[0], net_income[0])
    better = jnp.where(valued, gain, in_cash)
    changes = *variations, 1.0 * (better > 0), 1.0 * (better < 0)
    outcomes = {name: jnp.append(0.0, x) for name, x in zip(_CHANGES_ONLY, changes, strict=True)}
    outcomes |= {
        "net_income": net_income,
        "revenue": tax,
        "equivalent_income": jnp.where(placed, equivalent, start + jnp.append(0, variations[0])),
        "deadweight_loss": jnp.where(valued, burden, 0.0),
    }
    for name, own, earned in zip(model.bands, hours, earnings, strict=True):
        each = {"hours": own, "participation": 1.0 * (own > 0), "earnings": earned}
        outcomes |= {f"{outcome}.{name}": x for outcome, x in each.items()}
    working = 2 ** np.arange(len(hours))[::-1] @ (hours > 0)
    return outcomes, jnp.vstack([working, model.band(hours.T).T]), ~placed


def _indices(incomes: np.ndarray, people: np.ndarray, aversion: float, line: float) -> list[float]:
    return [
        distribution.gini(incomes, people),
        distribution.atkinson(incomes, people, aversion),
        np.average(incomes < line, weights=people),
    ]


def _described(values: Float[np.ndarray, "*figures draws 2"]) -> pd.DataFrame:
    old, new = values.reshape(-1, *values.shape[-2:]).transpose(2, 0, 1)
    lower, upper = np.quantile(new - old, [0.025, 0.975], axis=1)
    columns = {"baseline": old.mean(1), "reform": new.mean(1), "change": (new - old).mean(1)}
    spread = {"std_error": (new - old).std(1, ddof=1), "lower": lower, "upper": upper}
    return pd.DataFrame(columns | spread)


def _cautions(irregular: float, unpaid: float) -> tuple[str, ...]:
    first = (
        f"For {irregular:.2%} of households, utility does not rise with income at their choice or "
        "with no work. Where that leaves no money value, a gain is the change in net income at "
        "observed hours, the deadweight loss is zero, and equivalent income starts from net income."
    )
    second = (
        f"Atkinson's index leaves out incomes of zero or less: up to {unpaid:.2%} of households."
    )
    return (first,) * bool(irregular) + (second,) * bool(unpaid)

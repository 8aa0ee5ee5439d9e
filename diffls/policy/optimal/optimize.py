"""The best tax policy, found by gradient."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from diffls.digits import in_brief
from diffls.errors import InputError, require_choice, require_count, require_number
from diffls.inference.fitted import Fit
from diffls.inference.results import Estimate
from diffls.numerics import quantiles
from diffls.policy.core import effects
from diffls.policy.core.glossary import labels_of
from diffls.policy.core.groups import deciles
from diffls.policy.core.levers import rules_of
from diffls.policy.core.markets import Markets
from diffls.policy.core.members import Members
from diffls.policy.core.population import Population
from diffls.policy.optimal import optimum, search
from diffls.policy.optimal.constraints import Box, Programme, RateCap
from diffls.policy.optimal.landscape import Landscape
from diffls.policy.optimal.objectives import Objective, Society
from diffls.policy.optimal.optimum import Comparison, Optimum
from diffls.policy.optimal.search import Candidate
from diffls.taxes import Taxes

_PURPOSE = "Finding the best policy"
_POSTERIOR_DRAWS, _FRESH_DRAWS_FOR_EACH = 40, 10

_log = logging.getLogger(__name__)


class InfeasibleError(InputError):
    """No policy within the bounds meets the constraints."""


def optimize(
    estimate: Estimate | Population,
    *,
    levers: Mapping[str, Sequence[float]],
    objective: Objective = "welfare",
    revenue: Literal["unchanged", "free"] | float = "unchanged",
    taxes: Taxes | None = None,
    demand: Mapping[str, Any] | None = None,
    max_marginal_rate: float | None = None,
    max_decile_loss: float | None = None,
    inequality_aversion: float = 1.0,
    equivalence_scale: float = 0.5,
    poverty_line: float | None = None,
    starts: int = 4,
    draws: int | None = None,
    seed: int = 0,
    allow_unconverged: bool = False,
) -> Optimum:
    """Maximise the mean of an objective over tax parameters, after households respond.

    Each start follows the smooth reading at shrinking widths, and ends under the exact rules. If
    no policy meets the constraints there, an `InputError` says how near the search came.

    Args:
        estimate: of a model with a tax system, or a `Population` of such.
        levers: the least and most of each parameter, as in `{"exemption": [0, 2000]}`. A list's
            name frees all its entries. Thresholds stay in order.
        objective: "welfare", Σ c*^(1-ρ) / (1-ρ) over equivalent incomes (Bessho and Hayashi 2014,
            eq. 16); "hours", "participation", "revenue", or an outcome such as "hours.wife";
            "poverty" or "poverty_gap", which are minimised; or a function in `jax.numpy` that
            takes households' expected outcomes by name and gives one value for each.
        revenue: "unchanged", "free", or a target for the mean a household.
        taxes: the system that holds the levers, if not the estimate's own. The baseline stays.
        demand: as in `simulate`. Markets clear at every policy that is tried.
        max_marginal_rate: a cap on the choosers' marginal tax rates, as a fraction.
        max_decile_loss: a cap, in money, on the mean fall of net income in any decile.
        inequality_aversion: ρ.
        equivalence_scale: a household counts as its size to this power in adults.
        poverty_line: for an adult. The default is 60% of the median of expected net incomes.
        starts: the system as it stands is the first.
        draws: of the parameters. The search then maximises the expected objective, holds the
            constraints in expectation, and finds each draw's own optimum for the intervals. The
            default is 40 for a posterior or a Laplace approximation, and none for a fit.
        seed: for the starts and the draws.
        allow_unconverged: accept an estimate that did not converge.
    """
    members = Members.of(estimate, allow_unconverged)
    box = Box.of(rules_of(members.first.model, _PURPOSE, taxes), levers)
    limits = _checked_limits(objective, revenue, max_decile_loss, max_marginal_rate)
    if draws is None:
        draws = 0 if all(isinstance(each, Fit) for each in members) else _POSTERIOR_DRAWS
    check_counts(draws, starts)
    require_count("seed", seed, least=0)
    society = Society.of(members, inequality_aversion, equivalence_scale, poverty_line)
    groups = None if max_decile_loss is None else _decile_factors(members)
    markets = Markets.of(members, demand)
    landscape = Landscape.of(members, box.levers, society, (objective, "revenue"), groups, markets)
    cap = None if max_marginal_rate is None else RateCap.of(landscape)
    programme = Programme(landscape, box, *limits, cap)
    points = search.starting_points(programme, starts, seed)
    landscape.make_room(map(box.values, points + search.starting_points(programme, 9, seed + 1)))

    best = search.search(programme, points)
    if draws:
        programme = programme.at_draws(landscape.draws(draws, seed))
        best = search.refine(programme, best.x)
    _require_feasible(programme, best)
    tangent, slopes = optimum.slopes_at(programme, best)
    table = optimum.lever_table(programme, best, slopes)
    outcomes, doubts = optimum.outcome_table(programme, best)
    warnings = optimum.cautions(programme, best, table) + doubts
    notes, better = optimum.method_notes(programme, starts), None
    if draws:
        intervals, better, said, doubts = _uncertainty(programme, best, seed)
        table, notes, warnings = table.assign(**intervals), notes + said, warnings + doubts
    else:
        notes += ("The parameters are taken as known. Pass draws for intervals.",)
    chosen = box.levers.at(table.optimum.to_numpy())
    warnings += members.fresh_warnings(members.scenarios(chosen))
    before, after = programme.baseline, programme.landscape(table.optimum.to_numpy())
    result = Optimum(
        estimate=estimate,
        taxes=chosen,
        objective=Comparison(float(before[0]), float(after[0])),
        revenue=Comparison(float(before[1]), float(after[1])),
        outcomes=outcomes,
        constraints=optimum.constraint_table(programme, best, tangent),
        converged=best.settled,
        probability_better=better,
        notes=notes + members.basis + (markets.notes if markets else ()),
        warnings=warnings,
        _levers=table,
        by_group=optimum.group_table(programme, best) if members.whole else None,
        _labels=labels_of(members),
        _aim=optimum.aim_and_gain(programme, before[0], after[0]),
    )
    return effects.announced(result, members)


def check_counts(draws: int, starts: int) -> None:
    require_count("draws", draws, least=10 if draws else 0, most=10_000)
    require_count("starts", starts, most=1_000)


def _checked_limits(
    objective: Any, revenue: Any, loss: Any, rate: Any
) -> tuple[str | float, float | None, float | None]:
    if not (callable(objective) or isinstance(objective, str)):
        raise InputError("objective", f"cannot use {objective!r}.", "Give a name or a function.")
    if isinstance(revenue, str):
        require_choice("revenue", revenue, ("unchanged", "free"))
    else:
        remedy = 'Give "unchanged", "free", or an amount a household.'
        revenue = require_number("revenue", revenue, -np.inf, np.inf, remedy)
    if objective == "revenue" and revenue != "free":
        raise InputError("revenue", "it is both the objective and held.", 'Set revenue = "free".')
    if loss is not None:
        loss = require_number("max_decile_loss", loss, -np.inf, np.inf, "Give an amount of money.")
    if rate is not None:
        rate = require_number("max_marginal_rate", rate, 0, 1.5, "Give a fraction, such as 0.6.")
    return revenue, loss, rate


def _decile_factors(members: Members) -> np.ndarray:
    weights = members.weights
    inside = pd.get_dummies(deciles(members.predicted("net_income"), weights)).to_numpy()
    shares = weights @ inside / weights.sum()
    return inside[:, shares > 0] / shares[shares > 0]


def _require_feasible(programme: Programme, best: Candidate) -> None:
    if not best.exact.finite:
        cause = "the objective or its gradient is not a number wherever the search went."
        raise InputError("objective", cause, "Look for a logarithm of zero, or narrow the bounds.")
    if best.exact.feasible:
        return
    kinds, breaches = programme.seen_from(best.x, None).kinds, best.exact.breaches
    worst = pd.Series(np.abs(breaches), kinds)[np.abs(breaches) > best.exact.tolerance]
    missed = " and ".join(f"{kind} by {x:,.4g}" for kind, x in worst.groupby(level=0).max().items())
    cause = f"no policy was found that meets the constraints. The nearest misses {missed}."
    remedy = "Widen the bounds, add a lever, or loosen a constraint."
    if programme.landscape.jumps.all():
        remedy = "Revenue jumps with these levers. Add a rate or an amount that can close the gap."
    raise InfeasibleError("levers", cause, remedy)


def _uncertainty(
    programme: Programme, best: Candidate, seed: int
) -> tuple[dict[str, np.ndarray], float, tuple[str, ...], tuple[str, ...]]:
    points, box = programme.landscape.points, programme.box
    optima = []
    for done, point in enumerate(points):
        _log.info("draw %d of %d", done + 1, len(points))
        optima.append(search.refine(programme.at_draws([point]), best.x))
    solved = [box.values(end.x) for end in optima if end.exact.feasible]
    unknown = np.full((2, len(box.span)), np.nan)
    ends = quantiles.interval(np.array(solved)) if solved else unknown
    lower, upper = np.clip(ends, box.lower, box.upper)
    fresh = programme.landscape.draws(_FRESH_DRAWS_FOR_EACH * len(points), seed + 1)
    landscapes = (programme.landscape.at_draws([point]) for point in fresh)
    gains, revenues = np.array([(at(box.values(best.x)) - at(None))[:2] for at in landscapes]).T
    better = float(np.mean(programme.sign * gains > 0))
    gain, revenue = (
        " to ".join(in_brief(end, 4) for end in quantiles.interval(x)) for x in (gains, revenues)
    )
    notes = (
        f"Figures are expectations over {len(points)} draws of the parameters. The intervals "
        "hold 95% of the draws' own optima.",
        f"Over {len(fresh):,} further draws, this policy beats the baseline with probability "
        f"{better:.1%}. In 95% of them the objective changes by {gain}, and revenue by "
        f"{revenue} {labels_of(programme.landscape.members).currency.money.name}.",
        *programme.landscape.members.first_stage_notes(),
    )
    warnings: tuple[str, ...] = ()
    if unsolved := len(optima) - len(solved):
        warnings = (f"{unsolved} draws have no feasible policy, and no part in the intervals.",)
    return {"lower": lower, "upper": upper}, better, notes, warnings

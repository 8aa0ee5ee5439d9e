"""Moving a few parameters until predictions meet known figures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from diffls.digits import in_brief
from diffls.errors import InputError, Problems, listing, suggest, warn
from diffls.inference.covariance import Covariance
from diffls.inference.fitted import Fit
from diffls.inference.portable import estimated_on, loglik_of
from diffls.inference.results import Estimate
from diffls.inference.space import Space
from diffls.models.core.parameters import Params
from diffls.numerics import processes
from diffls.numerics.newton import Matrix, Vector
from diffls.policy.core import effects
from diffls.policy.core.aggregates import Aggregate
from diffls.policy.expected.targets import Targets

_REACHED = 1e-6
"""In a target's units."""
_MOST_STEPS = 100


def align(
    estimate: Estimate,
    *,
    targets: Mapping[str, float],
    adjust: str | Sequence[str],
    allow_unconverged: bool = False,
) -> Fit:
    """The estimates, with some parameters moved until mean predictions meet targets.

    It minimises the sum of squared misses, by Gauss-Newton steps on autodiff slopes. A miss counts
    as it is for a share or an elasticity, and otherwise relative to the figure. The notes say what
    moved, and a warning names any target that was not reached.

    The targets are taken as known. So a moved parameter has the error that holds them in place as
    the other estimates vary, by the delta method, and a figure that is a target has none.

    Args:
        estimate: a fit or a posterior, perhaps after `on`.
        targets: values by name: of an outcome, such as "participation.wife" or "hours.wife"; of
            a share of hours, "share.wife.2080"; or of an elasticity, "elasticity.hours.wife" for
            her own wage and "elasticity.hours.wife.other_income" for another input.
        adjust: the parameters to move, usually one for each target.
        allow_unconverged: accept an estimate that did not converge.
    """
    effects.require_estimate(estimate, allow_unconverged)
    processes.require_one("Alignment")
    aims, space = Targets.of(estimate, targets), _space(estimate, adjust)
    wanted = np.array(list(aims.values.values()))

    def moved(coordinates: Vector) -> Estimate:
        vector = estimate.point.vector.copy()
        vector[_positions(estimate, space)] = space.params(coordinates).vector
        return replace(estimate, point=Params(estimate.point.names, vector))

    def values(at: Estimate) -> Vector:
        return aims.measured(at, lambda aggregate: aggregate.value)

    def jacobian(coordinates: Vector) -> Matrix:
        as_known = replace(moved(coordinates), _first_stage_errors=None)
        return aims.measured(as_known, _slopes)[:, _positions(estimate, space)] @ space.axes

    start, before = space.coordinates(estimate.point), values(estimate)
    units = aims.units(before)
    steps = _steps(space, jacobian(start) / units[:, None])
    solution = scipy.optimize.least_squares(
        lambda moves: (values(moved(start + steps * moves)) - wanted) / units,
        np.zeros(len(start)),
        lambda moves: jacobian(start + steps * moves) * steps / units[:, None],
        ((space.bounds.lower - start) / steps, (space.bounds.upper - start) / steps),
        **dict.fromkeys(["ftol", "xtol", "gtol"], 1e-13),
        max_nfev=_MOST_STEPS,
    )
    aligned = moved(start + steps * solution.x)
    after, reached = values(aligned), np.abs(solution.fun) < _REACHED

    # The moves that would hold the figures where they are, for each source of error
    slopes = aims.measured(aligned, _slopes) / units[:, None]
    holding = -np.linalg.pinv(solution.jac, 1e-8) @ slopes @ estimate._joint_root
    root = estimate.covariance_root.copy()
    root[_positions(estimate, space)] += space.in_parameters(steps[:, None] * holding)

    figures = [
        f"{name} from {in_brief(old, 4)} to {in_brief(new, 4)}"
        for name, old, new in zip(aims.values, before, after, strict=True)
    ]
    note = (
        f"Alignment moved {_moves(estimate, aligned, space)}, and with that {'; '.join(figures)}."
    )
    cautions = _cautions(aims, after, reached, space.free_names)
    for caution in cautions:
        warn(caution)
    return _as_fit(estimate, aligned.point, root, space.free_names, note, cautions)


def _slopes(aggregate: Aggregate) -> Matrix:
    return aggregate.slopes_from(aggregate, also_if_known=True)


def _space(estimate: Estimate, adjust: Any) -> Space:
    """With all else held."""
    names, declared = [adjust] if isinstance(adjust, str) else adjust, estimate.problem.space
    if not (isinstance(names, list | tuple) and names and all(isinstance(x, str) for x in names)):
        remedy = 'List parameters, as in ["fixed_cost.wife"].'
        raise InputError("adjust", f"cannot use {adjust!r}.", remedy)
    with Problems() as problems:
        for name in names:
            if name not in declared.names:
                cause = f"the model has no parameter {name!r}."
                problems.add("adjust", cause, suggest(name, declared.names))
    held = {name: float(estimate.point[name]) for name in declared.names if name not in names}
    return Space(declared.parameters, held)


def _positions(estimate: Estimate, space: Space) -> list[int]:
    return [estimate.point.names.index(name) for name in space.names]


def _steps(space: Space, slopes: Matrix) -> Vector:
    """For each parameter, the move that shifts the targets by about a tenth of their units."""
    sizes = np.linalg.norm(slopes, axis=0)
    if idle := [name for name, x in zip(space.free_names, sizes, strict=True) if not x > 0]:
        cause = f"no target depends on {listing(idle)}."
        raise InputError("adjust", cause, "Adjust a parameter that moves the targets.")
    return 0.1 / sizes


def _moves(estimate: Estimate, aligned: Estimate, space: Space) -> str:
    moves = []
    for name in space.free_names:
        old, new, error = estimate.params[name], aligned.params[name], estimate.std_errors[name]
        far = f" ({abs(new - old) / error:.1f} standard errors)" if error > 0 else ""
        moves.append(f"{name} from {in_brief(old, 4)} to {in_brief(new, 4)}{far}")
    return "; ".join(moves)


def _cautions(aims: Targets, after: Vector, reached: np.ndarray, names: list[str]) -> list[str]:
    cautions = []
    missed = [
        f"{name} is {in_brief(value, 4)}, and not {in_brief(target, 4)}"
        for (name, target), value, is_met in zip(aims.values.items(), after, reached, strict=True)
        if not is_met
    ]
    if missed:
        cautions.append(
            f"ALIGNMENT DID NOT REACH ITS TARGETS by moving {listing(names)}: {'; '.join(missed)}. "
            "Adjust more parameters or others, and check that the targets agree with each other."
        )
    if len(names) > len(after):
        cautions.append(
            "Alignment had more parameters than targets, so other moves would have done as well."
        )
    return cautions


def _as_fit(
    estimate: Estimate,
    point: Params,
    root: Matrix,
    names: Sequence[str],
    note: str,
    cautions: Sequence[str],
) -> Fit:
    """A posterior's draws and a bootstrap's replicates are not aligned, and so are left behind."""
    problem, space = estimate.problem, estimate.problem.space
    held = {name: value for name, value in space.fixed.items() if name not in names}
    fit = Fit(
        problem=replace(problem, space=replace(space, fixed=held)),
        point=point,
        covariance_root=root,
        first_stages=estimate.first_stages,
        failure=estimate.failure,
        cautions=(*estimate.cautions, *cautions),
        method=estimate.method,
        loglik=None,
        iterations=None,
        on_bound=tuple(x for x in getattr(estimate, "on_bound", ()) if x not in names),
        covariance_estimator=getattr(estimate, "covariance_estimator", Covariance("posterior")),
        _first_stage_errors=estimate._first_stage_errors,
        _provenance=(*(estimate._provenance or [estimated_on(estimate.households)]), note),
        _sources=estimate._named_sources,
    )
    return fit if estimate.loglik is None else replace(fit, loglik=loglik_of(fit))

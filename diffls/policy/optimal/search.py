"""The search for the best policy: down the smooth readings, and then under the exact rules."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from diffls.numerics import constrained
from diffls.numerics.constrained import Point, Tangent
from diffls.policy.optimal.constraints import Programme

_ROUGH, _FINE = 1e-7, 1e-11
_SAME_POINT = 1e-3
_ON_BOUND = 1e-8
_SCANNED, _ZOOMED, _PEAKS, _SWEEPS = 300, 30, 4, 4

_log = logging.getLogger(__name__)


class Candidate(NamedTuple):
    """A point judged under the exact rules. `settled` says that the solver found no more gain."""

    x: Point
    exact: Tangent
    settled: bool

    @property
    def merit(self) -> tuple[bool, float]:
        """Any feasible point ranks above every other, and those rank by their worst breach."""
        if not self.exact.finite:
            return False, -np.inf
        if self.exact.feasible:
            return True, self.exact.values[0]
        return False, -np.abs(self.exact.breaches / self.exact.tolerance).max()


def starting_points(programme: Programme, number: int, seed: int) -> list[Point]:
    """The system as it stands, and then points spread through the bounds."""
    box = programme.box
    spread = scipy.stats.qmc.LatinHypercube(len(box.span), seed=seed).random(max(number - 1, 1))
    others = [box.levers.ordered(box.values(x)) for x in spread[: number - 1]]
    return [box.point(values) for values in (box.levers.values, *others)]


def search(programme: Programme, starts: Sequence[Point]) -> Candidate:
    widths: Sequence[float | None] = [None]
    if programme.landscape.needs_smoothing or programme.objective_jumps:
        widths = programme.landscape.widths
    warm = [constrained.warm_up(programme.seen_from(x, widths[0]).function, x) for x in starts[1:]]
    ends = [(x, False) for x in (starts[0], *warm)]
    for stage, width in enumerate(widths, start=1):
        _log.info("reading %d of %d", stage, len(widths))
        reached = [_maximise(programme, x, width, _ROUGH) for x, _ in ends]
        ends = [
            end
            for k, end in enumerate(reached)
            if all(np.abs(end[0] - x).max() > _SAME_POINT for x, _ in reached[:k])
        ]
    _log.info("the exact rules")
    candidates = [settle(programme, *end) for end in ends]
    candidates.append(Candidate(starts[0], programme.exact(starts[0]), candidates[0].settled))
    best = across_notches(programme, max(candidates, key=lambda end: end.merit))
    # A lever that makes no difference stays as the law has it.
    x = np.where(best.exact.slopes.any(0) | programme.landscape.jumps, best.x, starts[0])
    return max(Candidate(x, programme.exact(x), best.settled), best, key=lambda end: end.merit)


def refine(programme: Programme, near: Point) -> Candidate:
    """The best point of a neighbouring problem, such as that of other parameters."""
    if not programme.landscape.rough.any() and not programme.objective_jumps:
        return settle(programme, near, False)
    return settle(
        programme, *_maximise(programme, near, programme.landscape.middling_width, _ROUGH)
    )


def _maximise(
    programme: Programme,
    x: Point,
    width: float | None,
    precision: float,
    movable: np.ndarray | None = None,
) -> tuple[Point, bool]:
    return constrained.maximise(programme.seen_from(x, width).function, x, precision, movable)


def settle(programme: Programme, x: Point, settled: bool) -> Candidate:
    """Maximise under the exact rules with notches held in place, and meet the constraints there."""
    movable = ~programme.landscape.jumps
    ends = [(x, settled)]
    if not programme.landscape.rough.all():  # or else exact slopes would only mislead
        end, done = _maximise(programme, x, None, _FINE, movable)
        if not (done or settled):
            _, done = _maximise(programme, end, None, _ROUGH, movable)
        ends.insert(0, (end, done or settled))
    candidates = []
    for end, done in ends:
        end = np.where(end < _ON_BOUND, 0.0, np.where(end > 1 - _ON_BOUND, 1.0, end))
        inside = movable & (end > 0) & (end < 1)
        # Mend any breach with as few levers as will do.
        for free in (inside, movable, movable, np.ones_like(movable)):
            if (exact := programme.exact(end)).feasible:
                break
            if free.any():
                end = constrained.repair(programme.seen_from(end, None).function, end, free)
        else:
            exact = programme.exact(end)
        candidates.append(Candidate(end, exact, done))
    return max(candidates, key=lambda candidate: candidate.merit)


def across_notches(programme: Programme, best: Candidate) -> Candidate:
    """Try each notch all along its range, since outcomes jump whenever it passes an alternative."""
    for _ in range(_SWEEPS):
        before = best
        for lever in np.flatnonzero(programme.landscape.jumps).tolist():
            _log.info("moving %s", programme.box.levers.names[lever])
            trials = [settle(programme, x, best.settled) for x in _peaks(programme, best, lever)]
            best = max([best, *trials], key=lambda candidate: candidate.merit)
        if np.array_equal(best.x[programme.landscape.jumps], before.x[programme.landscape.jumps]):
            break
    return best


def _peaks(programme: Programme, best: Candidate, lever: int) -> list[Point]:
    """The best few positions, with each constraint priced at what other levers pay to mend it."""
    box, movable = programme.box, ~programme.landscape.jumps
    others = best.exact._replace(slopes=best.exact.slopes * movable)
    prices = np.zeros(len(best.exact.tolerance))
    if best.exact.finite:
        prices = constrained.multipliers(others, best.x)

    def moved(position: float) -> Point:
        return np.where(np.arange(len(best.x)) == lever, position, best.x)

    def score(position: float) -> float:
        values = box.values(moved(position))
        means = programme.landscape(values)
        limits = programme.limits(means, np.zeros((len(means), len(values))), values)
        if "order of thresholds" in limits and np.any(limits["order of thresholds"].spare < 0):
            return -np.inf
        spare = np.hstack([[], *(limit.spare for limit in limits.values())])
        if "revenue" in limits and not best.exact.feasible and not movable.any():
            return -abs(spare[0])
        if not movable.any() and np.any(spare[~best.exact.equal[: len(spare)]] < 0):
            return -np.inf
        return np.nan_to_num(programme.sign * means[0] + prices[: len(spare)] @ spare, nan=-np.inf)

    scores = {position: score(position) for position in np.linspace(0, 1, _SCANNED)}
    for radius in (1 / _SCANNED, 2 / _SCANNED / _ZOOMED):
        for centre in sorted(scores, key=scores.__getitem__)[-_PEAKS:]:
            nearby = np.clip(centre + radius * np.linspace(-1, 1, _ZOOMED), 0, 1)
            scores |= {position: score(position) for position in nearby}
    peaks: list[float] = []
    for position in sorted(scores, key=scores.__getitem__, reverse=True):
        if len(peaks) < _PEAKS and all(abs(position - x) > 1 / _SCANNED for x in peaks):
            peaks.append(position)
    return [moved(position) for position in peaks]

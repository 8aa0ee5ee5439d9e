"""Which tastes choose which part of a budget line, under Hausman's (1980) linear labour supply.

Desired hours on a line with net wage W and virtual income N are βW + δN + α. An indifference curve
then solves dc/dh = (h - δc - α) / (β - δh), a linear equation, so two points are equally good at
one taste α that has a closed form, with no exponential to overflow and no division by δ.

A higher taste flattens every indifference curve, so the optimum never moves left. Along a convex
stretch of the budget it passes each segment and kink in turn. At each break in convexity there is
one taste at which it leaps across, perhaps over other breaks too.
"""

from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from diffls.numerics.compiler import once
from diffls.numerics.intervals import FAR, polynomial
from diffls.numerics.passes import by_row, on_device
from diffls.taxes import BudgetLine

_MAX_STEPS = 200
_SERIES_BELOW = 0.05
_TERMS = np.arange(12)[::-1]
_FACTORIALS = np.cumprod([1.0, *range(1, 14)])


class SettledLine(eqx.Module):
    """A budget line with its edges settled. At a notch, a worker takes the better side.

    `breaks` lists the edges where convexity fails, padded with the number of the last edge.
    """

    line: BudgetLine
    edge_income: Float[Array, "*households edges"]
    edge_tax: Float[Array, "*households edges"]
    breaks: Int[Array, "*households breaks"]

    @property
    def room(self) -> tuple[int, int]:
        """How many segments and breaks the arrays can hold."""
        return self.line.net_wage.shape[-1], self.breaks.shape[-1]


def breaks_convexity(line: BudgetLine) -> Bool[Array, "*households segments"]:
    """Whether each segment starts with a notch or with a rise in the net wage."""
    wage = line.net_wage
    rises = jnp.diff(wage, prepend=wage[..., :1]) > 1e-12 * jnp.abs(wage).max(-1, keepdims=True)
    return rises | (line.jumps != 0)


def settle(line: BudgetLine, most_breaks: int | None = None, least_breaks: int = 0) -> SettledLine:
    """With room for so many breaks, by default for as many as any line has."""
    edge_income, edge_tax, breaks = by_row(_at_edges, (), line)
    if most_breaks is None:
        found = (breaks < line.net_wage.shape[-1]).sum(-1).max()
        most_breaks = max(least_breaks, int(found))
    return on_device(SettledLine(line, edge_income, edge_tax, breaks[..., :most_breaks]))


def _at_edges(line: BudgetLine) -> tuple[Array, Array, Array]:
    def at_edges(intercept: Array, slope: Array, on_edge: Array, better_after: Array) -> Array:
        before = intercept + slope * line.edges[..., 1:]
        after = intercept + slope * line.edges[..., :-1]
        inner = jnp.where(better_after[..., 1:], after[..., 1:], before[..., :-1])
        return jnp.concatenate([on_edge[..., :1], inner, before[..., -1:]], -1)

    jumps_up, segments = line.jumps > 0, line.net_wage.shape[-1]
    income = at_edges(line.virtual_income, line.net_wage, line.net_income_at_edges, jumps_up)
    tax = at_edges(line.tax_intercept, line.tax_per_hour, line.tax_at_edges, jumps_up)
    breaks = jnp.sort(jnp.where(breaks_convexity(line), jnp.arange(segments), segments))
    return income, tax, breaks


def jumps_up_at_zero(budget: SettledLine) -> Bool[np.ndarray, " households"]:
    return by_row(_jumps, (), budget.line)[:, 0] > 0


def _jumps(line: BudgetLine) -> Float[Array, "households segments"]:
    return line.jumps


class _Pieces(NamedTuple):
    """The segments, after a piece of no length that stands for not working."""

    start: Array
    end: Array
    net_wage: Array
    virtual_income: Array


class LinearSupply(NamedTuple):
    """Hours = βW + δN + α, Takahashi's (2010) eq. 6, with β - δh > 0 over the whole budget."""

    beta: Float[Array, ""]
    delta: Float[Array, ""]

    def hours(self, net_wage: Array, virtual_income: Array) -> Array:
        """βW + δN: desired hours less the taste α."""
        return self.beta * net_wage + self.delta * virtual_income

    def best_point(self, pieces: _Pieces, taste: Array) -> tuple[Array, Array]:
        """The best hours on each piece, and consumption there."""
        wanted = self.hours(pieces.net_wage, pieces.virtual_income) + taste
        hours = _between(wanted, pieces.start, pieces.end)
        return hours, pieces.virtual_income + pieces.net_wage * hours

    def utility(self, hours: Array, consumption: Array, taste: Array, reference: Array) -> Array:
        """An increasing transform of the direct utility, eq. 29, that holds at δ = 0 too.

        It is (β - δr) · c, where c is consumption at r = `reference` hours on the same indifference
        curve. It ranks tangencies as the indirect utility of eq. 11 does, and kinks too.
        """
        slutsky, gap = self.beta - self.delta * reference, hours - reference
        z = -self.delta * gap / slutsky
        return (slutsky * consumption + (taste - reference) * gap - gap**2 * _bend(z)) / (1 + z)

    def indifferent_between_points(self, left: _Pieces, right: _Pieces, taste: Array) -> Array:
        """The taste that equates the two points which are best on each piece at `taste`."""
        hours, consumption = self.best_point(left, taste)
        more_hours, more_consumption = self.best_point(right, taste)
        slutsky, least = self.beta - self.delta * hours, 1e-14 * right.end
        gap = jnp.where(more_hours - hours > least, more_hours - hours, least)
        bend = gap * _bend(-self.delta * gap / slutsky)
        flat_here = hours - self.delta * consumption  # the taste with a flat indifference curve
        return flat_here - slutsky * (more_consumption - consumption) / gap + bend

    def indifferent_between_lines(self, left: _Pieces, right: _Pieces) -> Array:
        """α*, the root of eq. 12 in Takahashi (2010), in a form that holds at δ = 0 too.

        With Δ = W4 - W3, x = δΔ, and I0 and I1 the integrals of eˣᵗ and t eˣᵗ over [0, 1],

            α* = -βW3 - (N4 eˣ - N3 + βΔ² I1) / (Δ I0).

        It is minus the α* that the paper prints in eq. 36, whose sign is a misprint.
        """
        rise = jnp.where(right.net_wage > left.net_wage, right.net_wage - left.net_wage, 1.0)
        x = self.delta * rise
        i0, i1 = _exponential_integrals(x)
        from_incomes = right.virtual_income * jnp.exp(x) - left.virtual_income
        gain = from_incomes + self.beta * rise**2 * i1
        return -self.beta * left.net_wage - gain / (rise * i0)


def _exponential_integrals(x: Array) -> tuple[Array, Array]:
    """∫ exp(xt) dt and ∫ t exp(xt) dt over [0, 1], by their series where x is near 0."""
    small = jnp.abs(x) < _SERIES_BELOW
    far = jnp.where(small, 1.0, x)
    i0 = jnp.where(small, polynomial(1 / _FACTORIALS[_TERMS + 1], x), jnp.expm1(far) / far)
    series = polynomial(1 / (_FACTORIALS[_TERMS] * (_TERMS + 2)), x)
    return i0, jnp.where(small, series, (jnp.exp(far) - i0) / far)


def _bend(z: Array) -> Array:
    """((1 + z) ln(1 + z) - z) / z², which is 1/2 at 0."""
    small = jnp.abs(z) < _SERIES_BELOW
    near, far = jnp.where(small, z, 0.0), jnp.where(small, 1.0, z)
    series = polynomial(1 / ((_TERMS + 1) * (_TERMS + 2)), -near)
    return jnp.where(small, series, ((1 + far) * jnp.log1p(far) - far) / far**2)


def _between(x: Array, low: Array, high: Array) -> Array:
    """Like clip, but a tie takes one side's derivative whole."""
    return jnp.where(x <= low, low, jnp.where(x >= high, high, x))


def _take(pieces: _Pieces, position: Array) -> _Pieces:
    return _Pieces(*(part[position] for part in pieces))


class _Search(NamedTuple):
    """A guess at α*, the bracket that holds it, and the best piece on either side of the edge."""

    taste: Array
    low: Array | float
    high: Array | float
    left: Array
    right: Array
    done: Array
    steps: int


def _search(supply: LinearSupply, pieces: _Pieces, edge: Array) -> tuple[Array, Array, Array]:
    """The taste at which the optimum leaps over `edge`, and the pieces that it leaves and joins.

    Each step takes the best points on either side and moves to the taste that equates them. That
    is exact between two tangencies or two ends. Otherwise, by the envelope theorem, it is Newton's
    method, and a bracket keeps it from cycling.
    """
    top, on_left = pieces.end[-1], jnp.arange(len(pieces.end)) <= edge

    def step(state: _Search) -> _Search:
        taste = state.taste
        hours, consumption = supply.best_point(pieces, taste)
        utility = supply.utility(hours, consumption, taste, top / 2)
        left = jnp.argmax(jnp.where(on_left, utility, -jnp.inf))
        right = jnp.argmax(jnp.where(on_left, -jnp.inf, utility))
        left_piece, right_piece = _take(pieces, left), _take(pieces, right)
        tangent = (pieces.start < hours) & (hours < pieces.end)
        proposal = jnp.where(
            tangent[left] & tangent[right] & (right_piece.net_wage > left_piece.net_wage),
            supply.indifferent_between_lines(left_piece, right_piece),
            supply.indifferent_between_points(left_piece, right_piece, taste),
        )
        low, high = jnp.where(
            proposal > taste, jnp.array([taste, state.high]), jnp.array([state.low, taste])
        )
        done = jnp.minimum(jnp.abs(proposal - taste), high - low) < 1e-10 * (top + jnp.abs(taste))
        following = jnp.where((low < proposal) & (proposal < high), proposal, (low + high) / 2)
        taste = jnp.where(done, jnp.clip(proposal, low, high), following)
        return _Search(taste, low, high, left, right, done, state.steps + 1)

    # The first guess wants the edge's own hours, less those that make up for any jump in income.
    at_edge, sides = pieces.end[edge], _take(pieces, edge + jnp.arange(2))
    jump = jnp.diff(sides.virtual_income + sides.net_wage * at_edge)[0]
    distance = jnp.sqrt(2 * (supply.beta - supply.delta * at_edge) * jnp.abs(jump))
    wanting_edge = at_edge - supply.hours(sides.net_wage, sides.virtual_income).mean()
    guess = wanting_edge - jnp.sign(jump) * distance
    start = _Search(guess, -jnp.inf, jnp.inf, edge, edge + 1, done=at_edge >= top, steps=0)
    end = jax.lax.while_loop(lambda state: ~state.done & (state.steps < _MAX_STEPS), step, start)
    # Not a number rather than a wrong one. The estimator reports the households concerned.
    return jnp.where(end.done, end.taste, jnp.nan), end.left, end.right


@jax.custom_jvp
def _root(found: Array, supply: LinearSupply, left: _Pieces, right: _Pieces) -> Array:
    """`found`, as the implicit function of β, δ and the budget that it is."""
    return found


@_root.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # At the root, the step that led there is flat in taste. Its other slopes are the root's.
    root = _root(*primals)
    step = partial(LinearSupply.indifferent_between_points, taste=root)
    return root, jax.jvp(step, primals[1:], tangents[1:])[1]


def _leap(supply: LinearSupply, pieces: _Pieces, edge: Array) -> Array:
    """α* at one break in convexity (eqs. 9-12), or FAR for padding."""
    last = len(pieces.end) - 1
    constants = jax.lax.stop_gradient((supply, pieces))
    found, left, right = _search(*constants, jnp.minimum(edge, last - 1))
    root = _root(found, supply, _take(pieces, left), _take(pieces, right))
    return once(jnp.where(edge < last, root, FAR))


def taste_cuts(supply: LinearSupply, budget: SettledLine) -> Float[Array, " cuts"]:
    """The tastes α that divide one household's budget, rising from -FAR to FAR.

    Between them lie, in turn, not working, the first segment, its upper edge, the second segment,
    and so on to the last edge. An interval of no length is a place that nobody chooses.
    """
    line = budget.line
    hours_less_taste = supply.hours(line.net_wage, line.virtual_income)
    # Eq. 7: a segment is chosen if βW + δN + α lies on it. What is left between goes to the kinks,
    # which is eq. 8.
    ends = jnp.stack([line.edges[:-1], line.edges[1:]], -1) - hours_less_taste[:, None]
    if len(budget.breaks):
        # Eqs. 9-10: and if α lies between the leaps into and out of its convex stretch. The paper's
        # budget has one leap, α*, which caps the cuts of segments 1-3 and floors those of 4-5.
        idle: tuple = (0.0, 0.0, line.net_wage[0], budget.edge_income[0])
        segments = (line.edges[:-1], line.edges[1:], line.net_wage, line.virtual_income)
        pieces = _Pieces(*(jnp.append(a, b) for a, b in zip(idle, segments, strict=True)))
        leaps = jax.vmap(_leap, (None, None, 0))(supply, pieces, budget.breaks)
        # One leap over several breaks is found once for each. Rounding must leave no gap.
        same = jnp.abs(leaps[:, None] - leaps) <= 1e-9 * (line.edges[-1] + jnp.abs(leaps))
        first_found = leaps[same.argmax(1)]
        limits = jnp.concatenate([jnp.array([-FAR]), first_found, jnp.array([FAR])])
        # Each segment's stretch is the number of breaks before it.
        stretch = (budget.breaks <= jnp.arange(len(hours_less_taste))[:, None]).sum(1)
        ends = _between(ends, limits[stretch, None], limits[stretch + 1, None])
        ends += 0 * leaps.sum()  # passes on the NaN of a search that failed
    return jnp.concatenate([jnp.array([-FAR]), ends.ravel(), jnp.array([FAR])])

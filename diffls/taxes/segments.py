"""The segments reading: an earner's exact budget line, derived from the rules.

Every `maximum` and `step` switches on the sign of an argument that is locally linear in earnings,
with which hours move, so one forward-mode pass gives the distance to the next switch. A loop walks
from switch to switch and keeps those that change the line. A second pass, with no loop, then reads
each segment again, which makes the line differentiable in the tax parameters in either mode.
"""

import math
from typing import NamedTuple, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Int, PyTree

from diffls.errors import InputError, count, listing, require_count, require_memory
from diffls.numerics.passes import by_row, on_device, outside_jit
from diffls.numerics.programs import is_tracing
from diffls.taxes.unit import Amounts, TaxUnit, as_floats, is_traced
from diffls.taxes.vocabulary import Amount, Money, Reading

MAX_SEGMENTS = 64
NUDGE = 1e-11
"""How far past a switch the next segment is read, as a share of the household's income scale."""

# What a step takes for zero, also as shares of that scale. Both lie well within the nudge.
_ROUNDING, _ROUNDING_OF_EDGES = 1e-14, 1e-13
_FLAT = 1e-12
_MAX_SWITCHES = 10_000
_SLOTS_AT_FIRST, _BYTES_A_SLOT = 512, 50
_FEW_HOUSEHOLDS, _SLOTS_AT_A_TIME = 100, 32


class Rules(Protocol):
    def read(self, unit: TaxUnit, reading: Reading) -> tuple[Money, ...]:
        """Tax, net income, and any parts of the tax."""


class BudgetLine(eqx.Module):
    """On segment k, net income = virtual_income[k] + net_wage[k] · hours.

    Segment k runs from `edges[k]` to `edges[k + 1]`, in hours. Net income exactly on an edge,
    where it may jump, is `net_income_at_edges`. Tax is described in the same way. Households with
    fewer than the most segments end in copies of their last one, of zero length.
    """

    edges: Float[Array, "*households edges"]
    net_wage: Float[Array, "*households segments"]
    virtual_income: Float[Array, "*households segments"]
    net_income_at_edges: Float[Array, "*households edges"]
    tax_per_hour: Float[Array, "*households segments"]
    tax_intercept: Float[Array, "*households segments"]
    tax_at_edges: Float[Array, "*households edges"]
    count: Int[Array, "*households"]

    def amounts(self, hours: Float[Array, "*households"]) -> Amounts:
        """Tax and net income at these hours, rebuilt from the segments."""
        hours = jnp.asarray(hours, float)[..., None]
        position = (hours > self.edges[..., 1:-1]).sum(-1, keepdims=True)
        within = jnp.arange(self.net_wage.shape[-1]) == position
        # An edge is as precise as the household's whole income. Only zero hours are not working.
        rounding = jnp.where(self.edges > 0, NUDGE / 10 * self.edges[..., -1:], 0.0)
        on_edge = jnp.abs(hours - self.edges) <= rounding
        first = on_edge & (on_edge.cumsum(-1) == 1)

        def value(intercept: Array, slope: Array, at_edges: Array) -> Money:
            on_line = jnp.where(within, intercept + slope * hours, 0).sum(-1)
            return jnp.where(on_edge.any(-1), jnp.where(first, at_edges, 0).sum(-1), on_line)

        return Amounts(
            value(self.tax_intercept, self.tax_per_hour, self.tax_at_edges),
            value(self.virtual_income, self.net_wage, self.net_income_at_edges),
        )

    @property
    def jumps(self) -> Float[Array, "*households segments"]:
        """How much net income jumps where each segment begins. It is 0 at a kink."""
        starts, at_zero = self.edges[..., :-1], self.net_income_at_edges[..., :1]
        after = self.virtual_income + self.net_wage * starts
        at_ends = self.virtual_income + self.net_wage * self.edges[..., 1:]
        jump = after - jnp.concatenate([at_zero, at_ends[..., :-1]], -1)
        scale = jnp.abs(at_ends).max(-1, keepdims=True)
        return jnp.where(jnp.abs(jump) > 100 * NUDGE * scale, jump, 0.0)

    def padded(self, segments: int) -> "BudgetLine":
        """The same lines of a row of households, with room for at least so many segments."""
        extra = [(0, 0), (0, max(0, segments - self.net_wage.shape[-1]))]
        return jax.tree.map(lambda x: np.pad(x, extra, "edge") if x.ndim == 2 else x, self)

    def to_frame(self) -> pd.DataFrame:
        """One row for each segment of each household."""
        size = self.net_wage.shape[-1]
        households, segments = np.nonzero(np.arange(size) < np.asarray(self.count).reshape(-1, 1))
        columns = {
            "from_hours": self.edges[..., :-1],
            "to_hours": self.edges[..., 1:],
            "net_wage": self.net_wage,
            "virtual_income": self.virtual_income,
            "jump": self.jumps,
        }
        values = {k: np.reshape(np.asarray(v), (-1, size)) for k, v in columns.items()}
        frame = pd.DataFrame({k: v[households, segments] for k, v in values.items()})
        return frame.set_axis(
            pd.MultiIndex.from_arrays([households, segments + 1], names=["household", "segment"])
        )


class _Recorder(Reading):
    """The exact reading, which notes what each switch turns on and can add to a step's result."""

    most_brackets_written_out = 0

    def __init__(self, rounding: Amount, bumps: list[Array] | None = None) -> None:
        super().__init__(rounding)
        self.kinks: list[Array] = []
        self.notches: list[Array] = []
        self.bumps = bumps

    def maximum(self, a: Money, b: Money) -> Money:
        self.kinks.append(a - b)
        return super().maximum(a, b)

    def unless_loss(self, x: Money) -> Money:
        self.kinks.append(x)
        return super().unless_loss(x)

    def step(self, x: Money) -> Money:
        bump = self.bumps[len(self.notches)] if self.bumps else 0.0
        # An argument that is past zero but still within rounding has its switch ahead.
        self.notches.append(jnp.where((x > 0) & (x <= self.rounding), x - self.rounding, x))
        return super().step(x) + bump


class _Walk(NamedTuple):
    """Where each segment starts, a point on it, and the last point read before it."""

    starts: Float[Array, " segments"]
    probes: Float[Array, " segments"]
    before: Float[Array, " segments"]
    found: Int[Array, ""]


def flat(arrays: list[Array]) -> Float[Array, " switches"]:
    return jnp.concatenate([jnp.zeros(1), *map(jnp.ravel, arrays)])


def notch_arguments(rules: Rules, unit: TaxUnit) -> Float[Array, " switches"]:
    """All that the rules' steps turn on."""
    recorder = _Recorder(rounding=0.0)
    rules.read(unit, recorder)
    return flat(recorder.notches)


class _Budget(eqx.Module):
    """One household's tax and net income as functions of one earner's earnings, up to `top`."""

    rules: Rules
    earner: int
    unit: TaxUnit
    wage: Float[Array, ""]
    top: Float[Array, ""]

    @property
    def scale(self) -> Array:
        partner = self.unit.with_earnings(self.earner, 0.0).earnings
        return self.top + jnp.abs(partner) + jnp.abs(self.unit.other_income)

    @property
    def rounding(self) -> Array:
        return _ROUNDING * self.scale

    def at(self, earnings: Array, reading: Reading | None = None) -> Float[Array, " amounts"]:
        unit = earning(self.unit, self.earner, earnings, self.wage)
        return jnp.stack(self.rules.read(unit, reading or Reading(self.rounding)))

    def tangents(self, earnings: Array) -> tuple[tuple, tuple]:
        """The amounts and the arguments of kinks and of notches, then the slopes of all three."""

        def recorded(earnings: Array) -> tuple[Array, list[Array], list[Array]]:
            recorder = _Recorder(self.rounding)
            return self.at(earnings, recorder), recorder.kinks, recorder.notches

        return jax.jvp(recorded, (earnings,), (jnp.ones(()),))

    def walk(self, size: int, parts: int) -> _Walk:
        nudge = NUDGE * self.scale

        def advance(state: tuple) -> tuple:
            walk, start, last_probe, old_value, old_slope, switches = state
            probe = start + nudge
            (value, kinks, notches), (slope, kink_rises, notch_rises) = self.tangents(probe)
            jump = value - old_value - old_slope * (probe - last_probe)
            differs = (jnp.abs(slope - old_slope) > _FLAT) | (jnp.abs(jump) > nudge)
            new = (walk.found == 0) | differs.any()
            slot = new & (jnp.arange(size) == walk.found)
            walk = _Walk(
                jnp.where(slot, start, walk.starts),
                jnp.where(slot, probe, walk.probes),
                jnp.where(slot, last_probe, walk.before),
                walk.found + new,
            )
            distance = _distance(flat(kinks + notches), flat(kink_rises + notch_rises))
            ahead = jnp.where(distance > 0, distance, jnp.inf).min()
            return walk, probe + ahead, probe, value, slope, switches + 1

        def unfinished(state: tuple) -> Bool[Array, ""]:
            walk, start, *_, switches = state
            return (start + nudge < self.top) & (walk.found <= size) & (switches < _MAX_SWITCHES)

        slots = jnp.zeros(size)
        empty = _Walk(slots, slots, slots, jnp.zeros((), int))
        no_amounts = jnp.zeros(2 + parts)
        state = (empty, jnp.zeros(()), jnp.zeros(()), no_amounts, no_amounts, 0)
        walk, *_, switches = jax.lax.while_loop(unfinished, advance, state)
        return walk._replace(found=jnp.where(switches < _MAX_SWITCHES, walk.found, size + 1))

    def notch_position(self, near: Array, before: Array) -> Array:
        """Where the steps that switch `near` here do so, each counted by the jump it makes."""
        (_, _, arguments), (_, _, rises) = self.tangents(before)
        if not arguments:
            return before
        distance = _distance(flat(arguments), flat(rises))
        here = jnp.abs(before + distance - near) < 2 * NUDGE * self.scale
        bumps = [jnp.zeros_like(argument) for argument in arguments]
        effects = jax.jacrev(lambda bumps: self.at(before, _Recorder(self.rounding, bumps)))(bumps)
        weight = jax.lax.stop_gradient(here * flat([jnp.abs(e).sum(0) for e in effects]))
        return before + weight @ distance / jnp.where(weight.any(), weight.sum(), 1.0)

    def with_slopes(self, walk: _Walk, slopes: Array, intercepts: Array) -> Array:
        """The inner edges, with the derivative of where the two lines cross or a step switches."""
        inner, turn, shift = walk.starts[1:], jnp.diff(slopes, axis=0), jnp.diff(intercepts, axis=0)
        is_notch = (jnp.abs(shift + turn * inner[:, None]) > 10 * NUDGE * self.scale).any(1)
        bend = (turn**2).sum(1)
        crossing = -(shift * turn).sum(1) / jnp.where(bend > 0, bend, 1.0)
        switching = jax.vmap(self.notch_position)(inner, walk.before[1:])
        position = jnp.where(is_notch, switching, crossing)
        return inner + (position - jax.lax.stop_gradient(position))

    def lines(self, walk: _Walk, differentiable: bool) -> tuple[list[BudgetLine], Bool[Array, ""]]:
        """The budget line with the tax and then with each part, and whether the rules stray."""
        real = jnp.arange(len(walk.starts)) < walk.found
        probes = jnp.where(real, walk.probes, walk.probes[walk.found - 1])
        (values, *_), (slopes, *_) = jax.vmap(self.tangents)(probes)
        intercepts = values - slopes * probes[:, None]

        inner = self.with_slopes(walk, slopes, intercepts) if differentiable else walk.starts[1:]
        inner = jnp.where(real[1:], inner, self.top)
        edges = jnp.concatenate([jnp.zeros(1), inner, self.top[None]])

        # One pass reads the edges, and two spots on each segment as a check.
        spots = edges[:-1, None] + jnp.diff(edges)[:, None] * jnp.array([0.382, 0.9999])
        roundings = np.repeat([_ROUNDING_OF_EDGES, _ROUNDING], [len(edges), spots.size])
        read = jax.vmap(lambda earnings, share: self.at(earnings, Reading(share * self.scale)))(
            jnp.append(edges, spots), roundings
        )
        at_edges, at_spots = jnp.split(read, [len(edges)])
        on_line = intercepts[:, None] + slopes[:, None] * spots[..., None]
        gaps = jnp.abs(at_spots.reshape(on_line.shape) - on_line)
        wide = jnp.diff(edges) > 1e6 * NUDGE * self.scale
        strays = (wide[:, None, None] & ~(gaps <= 100 * NUDGE * self.scale)).any()
        tax, net, *parts = zip(slopes.T * self.wage, intercepts.T, at_edges.T, strict=True)
        return [BudgetLine(edges / self.wage, *net, *x, walk.found) for x in (tax, *parts)], strays


def earning(unit: TaxUnit, earner: int, earnings: Amount, wage: Amount) -> TaxUnit:
    """With `earner` working the hours that earn so much."""
    return unit.with_earnings(earner, earnings).with_hours(earner, earnings / wage)


def _distance(argument: Array, rise: Array) -> Array:
    """How much more must be earned for each argument to reach zero; negative if it never will."""
    moves = jnp.abs(rise) > _FLAT
    return jnp.where(moves, -argument / jnp.where(moves, rise, 1.0), -1.0)


def _walks(rules: Rules, earner: int, size: int, parts: int, rows: tuple) -> _Walk:
    rules, rows = jax.tree.map(
        lambda leaf: jax.lax.stop_gradient(leaf) if eqx.is_array(leaf) else leaf, (rules, rows)
    )
    return jax.vmap(lambda row: _Budget(rules, earner, *row).walk(size, parts))(rows)


def _lines(
    rules: Rules, earner: int, differentiable: bool, rows: tuple
) -> tuple[list[BudgetLine], Array]:
    def of_household(row: tuple, walk: _Walk) -> tuple[list[BudgetLine], Array]:
        return _Budget(rules, earner, *row).lines(walk, differentiable)

    return jax.vmap(of_household)(*rows)


def budget_lines(
    rules: Rules,
    unit: TaxUnit,
    earner: int,
    wage: Amount,
    max_hours: Amount,
    max_segments: int,
    parts: int = 0,
) -> list[BudgetLine]:
    """Each household's line, and then one with each of so many `parts` as its tax.

    Under `jit` they have `max_segments` slots, else as few as will do.
    """
    require_count("max_segments", max_segments)
    max_segments = min(int(max_segments), _MAX_SWITCHES)  # since no walk goes further
    wage, max_hours = map(as_floats, outside_jit((wage, max_hours)))
    for name, value in (("wage", wage), ("max_hours", max_hours)):
        if not is_traced(value) and not np.all((value > 0) & np.isfinite(value)):
            raise InputError(name, "it must be positive and finite.", "Correct the value.")
    shape = jnp.broadcast_shapes(unit.shape, wage.shape, max_hours.shape)

    def flatten(leaf: Array) -> Array:
        return (jnp if is_traced(leaf) else np).broadcast_to(leaf, shape).reshape(-1)

    rows = jax.tree.map(flatten, (unit, wage, wage * max_hours))

    def walked(slots: int) -> _Walk:
        needed = _BYTES_A_SLOT * slots * math.prod(shape)
        require_memory("max_segments", "the budget lines", needed, "Lower it, or max_hours.")
        return by_row(_walks, (rules, earner, slots, parts), rows)

    room = max_segments if is_tracing() else min(max_segments, _SLOTS_AT_FIRST)
    walk = walked(room)
    while room < max_segments and np.max(walk.found) > room:
        room = min(max_segments, 4 * room)
        walk = walked(room)
    walk = _refuse(
        walk,
        walk.found > max_segments,
        f"more than {max_segments} segments",
        "Raise max_segments, lower max_hours, or simplify the rules: the system's summary may "
        "name a switch for that. No budget line is ever cut short.",
    )
    most = max_segments if is_traced(walk.found) else int(np.max(walk.found))
    # For a few households, spare slots cost less than a program for each length of line.
    is_few = math.prod(shape) <= _FEW_HOUSEHOLDS
    slots = min(most + -most % _SLOTS_AT_A_TIME, room) if is_few else most
    walk = _without_last(room - slots, walk)
    # The edges' derivatives would be over half of what there is to compile.
    lines, strays = by_row(_lines, (rules, earner, is_tracing()), (rows, walk))
    lines = _refuse(
        lines,
        strays,
        "a curve, or a kink that the vocabulary did not make",
        "Segments need rules that are piecewise linear in earnings and use diffls.taxes.maximum, "
        "step and the like, not jax.numpy's. A discrete-hours model takes any rules.",
    )
    lines = _without_last(slots - most, lines)
    return on_device(jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), lines))


def _without_last(slots: int, rows: PyTree) -> PyTree:
    return jax.tree.map(lambda x: x[:, : x.shape[1] - slots] if x.ndim == 2 else x, rows)


def _refuse(result: PyTree, bad: Bool[Array, " households"], fault: str, remedy: str) -> PyTree:
    if is_traced(bad):
        return eqx.error_if(result, bad.any(), f"A budget line has {fault}. {remedy}")
    if (positions := np.flatnonzero(bad)).size:
        subject = count(positions.size, "budget line has", "budget lines have")
        where = f"at positions {listing(positions, 5)}, counting from 0"
        raise InputError("taxes", f"{subject} {fault} ({where}).", remedy)
    return result

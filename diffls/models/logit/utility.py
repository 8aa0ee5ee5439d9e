"""Utility functions of consumption and each earner's leisure."""

import abc
import dataclasses
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from diffls.errors import InputError, require_choice, suggest
from diffls.models.core.parameters import Parameter, Params

Coefficients = Float[Array, " terms"]
Consumption = Float[Array, "*points"]
Leisure = Float[Array, "*points earners"]

_BISECTIONS = 60
_LARGEST_LOG = 100.0
_WIDEST_RATIO = 1e6
_ON_LIMIT = 1e-9


class Form(eqx.Module):
    """U(c, l). A form that needs positive consumption sees any below `floor` as `floor`."""

    earners: tuple[str, ...] = eqx.field(static=True)
    floor: float = eqx.field(static=True)

    default_floor: ClassVar[float] = 1.0
    is_linear: ClassVar[bool] = False
    """In its coefficients."""
    needs_units: ClassVar[bool] = False

    @property
    def goods(self) -> list[str]:
        return ["consumption", *(f"leisure.{name}" for name in self.earners)]

    @property
    def shiftable(self) -> list[str]:
        """The coefficients that may differ with households' traits."""
        return [term for term in self.terms if term not in self.held_at_first]

    @property
    def open_terms(self) -> list[str]:
        """Those that may also differ unseen."""
        return self.goods

    def rests_on_units(self, term: str) -> list[str]:
        """The goods whose coefficients must have a term's shifters too, or else units matter."""
        return []

    @property
    @abc.abstractmethod
    def parameters(self) -> list[Parameter]:
        """One for each coefficient."""

    @property
    def terms(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def held_at_first(self) -> dict[str, float]:
        """Values at which the other coefficients enter linearly, for a first search."""
        return {}

    def in_units(self, income: float, time: float) -> Self:
        """The form for data with this typical income and this time endowment."""
        return self

    def notes(self) -> tuple[str, ...]:
        return ()

    @abc.abstractmethod
    def _at(self, coefficients: Coefficients, consumption: Consumption, leisure: Leisure) -> Array:
        """Utility above the floor."""

    def __call__(self, coefficients: Coefficients, income: Consumption, leisure: Leisure) -> Array:
        return self._at(coefficients, jnp.where(income < self.floor, self.floor, income), leisure)

    @abc.abstractmethod
    def income_for(
        self, coefficients: Coefficients, level: Array, leisure: Leisure, near: Consumption
    ) -> Consumption:
        """The income at which utility rises through `level`.

        It is infinite if no income is enough, and minus infinity if every income is too much.
        """


class _SecondOrder(Form):
    """α'v + Σ γ_ij v_i v_j over i ≤ j, where v holds the goods, each transformed."""

    squares: ClassVar[bool] = True

    @property
    def parameters(self) -> list[Parameter]:
        names = list(self.goods)
        for first, second in itertools.combinations_with_replacement(self.goods, 2):
            if first != second:
                names.append(f"{first}*{second}")
            elif self.squares:
                names.append(f"{first}^2")
        return [Parameter(name) for name in names]

    def rests_on_units(self, term: str) -> list[str]:
        """Another unit adds a constant to v, which a product passes on to the terms in one good."""
        return [] if term in self.goods else term.removesuffix("^2").split("*")

    @abc.abstractmethod
    def _transformed(self, coefficients: Coefficients, amount: Array, goods: Any) -> Array:
        """v, for an amount of the goods at these positions."""

    @abc.abstractmethod
    def _consumption(self, coefficients: Coefficients, transformed: Array) -> Array:
        """The consumption that has this v."""

    def _in_consumption(
        self, coefficients: Coefficients, leisure: Leisure
    ) -> tuple[Array, Array, Array]:
        """Utility as constant + linear · v_c + quadratic · v_c², where v_c is consumption's v.

        Where leisure is the same for all households, these are one matrix product for a block.
        """
        earners, squares = len(self.earners), int(self.squares)
        v_l = self._transformed(coefficients, leisure, slice(1, None))
        first, second = np.triu_indices(earners, 1 - squares)  # the pairs of earners in a product
        sizes = [1, earners, squares, earners, len(first)]
        alpha_c, alpha_l, gamma_cc, gamma_cl, gamma_ll, _ = jnp.split(
            coefficients, np.cumsum(sizes)
        )
        constant = v_l @ alpha_l + (v_l[..., first] * v_l[..., second]) @ gamma_ll
        linear = alpha_c[0] + v_l @ gamma_cl
        return constant, linear, gamma_cc.sum()  # which is zero if there are no squares

    def _at(self, coefficients: Coefficients, consumption: Consumption, leisure: Leisure) -> Array:
        constant, linear, quadratic = self._in_consumption(coefficients, leisure)
        v_c = self._transformed(coefficients, consumption, 0)
        return constant + v_c * (linear + quadratic * v_c)

    def in_utility(self, income: Consumption) -> Consumption:
        """v_c, in a form whose v depends on no coefficient."""
        return self._transformed(
            jnp.zeros(0), jnp.where(income < self.floor, self.floor, income), 0
        )

    def as_polynomial(
        self, leisure: Float[Any, "points earners"]
    ) -> tuple[Int[np.ndarray, " terms"], Sequence[Float[Array, " points"]]]:
        """For such a form, each term as a power of v_c and the factor that leisure gives it."""
        v_l = self._transformed(jnp.zeros(0), jnp.asarray(leisure), slice(1, None))
        goods = [(1, jnp.ones(len(leisure))), *((0, v) for v in v_l.T)]
        pairs = itertools.combinations_with_replacement(goods, 2)
        powers, factors = zip(*goods, *((p + q, f * g) for (p, f), (q, g) in pairs), strict=True)
        return np.array(powers), factors

    def income_for(
        self, coefficients: Coefficients, level: Array, leisure: Leisure, near: Consumption
    ) -> Consumption:
        constant, linear, quadratic = self._in_consumption(coefficients, leisure)
        discriminant = linear**2 + 4 * quadratic * (level - constant)
        solvable = (discriminant > 0) & ((linear > 0) | (quadratic != 0))
        root = jnp.sqrt(jnp.where(solvable, discriminant, 1.0))
        # Two forms of the solution at which utility rises, each where it does not cancel.
        numerator = jnp.where(linear > 0, 2 * (level - constant), root - linear)
        denominator = jnp.where(solvable, jnp.where(linear > 0, linear + root, 2 * quadratic), 1.0)
        income = self._consumption(coefficients, jnp.where(solvable, numerator / denominator, 0.0))
        income = jnp.where(income < self.floor, -jnp.inf, income)
        return jnp.where(solvable, income, jnp.where(quadratic > 0, -jnp.inf, jnp.inf))


class Translog(_SecondOrder):
    """v = (ln c, ln l): Van Soest (1995), eq. 1; Bessho and Hayashi (2014), eqs. 19a and 20a.

        U = α_c ln c + α_l ln l + γ_cc (ln c)² + γ_ll (ln l)² + γ_cl ln c · ln l

    A couple has each term in l for each spouse, and γ_mf ln l_m · ln l_f, which the code counts
    among the γ_ll. `Menu.values` adds the fixed costs.
    """

    is_linear: ClassVar[bool] = True

    def _transformed(self, coefficients: Coefficients, amount: Array, goods: Any) -> Array:
        return jnp.log(amount)

    def _consumption(self, coefficients: Coefficients, transformed: Array) -> Array:
        return jnp.exp(jnp.minimum(transformed, _LARGEST_LOG))


class Quadratic(_SecondOrder):
    """v = (c, l): Dagsvik and Strøm (1988), §6, whose form has no products of c and l."""

    default_floor: ClassVar[float] = -np.inf
    is_linear: ClassVar[bool] = True

    def rests_on_units(self, term: str) -> list[str]:
        return []

    def _transformed(self, coefficients: Coefficients, amount: Array, goods: Any) -> Array:
        return amount

    def _consumption(self, coefficients: Coefficients, transformed: Array) -> Array:
        return transformed


class BoxCox(_SecondOrder):
    """v = (x^λ - 1) / λ for each good x in its own unit, with products but no squares."""

    units: tuple[float, ...] = eqx.field(static=True, default=())

    squares: ClassVar[bool] = False
    needs_units: ClassVar[bool] = True

    @property
    def parameters(self) -> list[Parameter]:
        return super().parameters + [Parameter(name) for name in self.held_at_first]

    @property
    def held_at_first(self) -> dict[str, float]:
        return {f"power.{good}": 0.5 if good == "consumption" else -1.0 for good in self.goods}

    def in_units(self, income: float, time: float) -> Self:
        # Far from 1, a power either overflows or is lost beside the 1 that is subtracted.
        power_of_ten = float(10 ** np.round(np.log10(income)))
        units = (power_of_ten, *(time for _ in self.earners))
        return dataclasses.replace(self, units=self.units or units)

    def notes(self) -> tuple[str, ...]:
        return (
            f"Utility measures consumption in units of {self.units[0]:,.10g}, and leisure as a "
            "share of the time endowment.",
        )

    def _powers(self, coefficients: Coefficients) -> Array:
        if not self.units:
            remedy = "Call diffls.fit first, and use the fit's model."
            raise InputError("utility", "its unit of income comes from the data.", remedy)
        return coefficients[-len(self.goods) :]

    def _transformed(self, coefficients: Coefficients, amount: Array, goods: Any) -> Array:
        power = self._powers(coefficients)[goods]
        log = jnp.log(amount / np.array(self.units)[goods])
        # v = log · (exp(x) - 1) / x for this x, by a series near a power of zero.
        x = power * log
        small = jnp.abs(x) < 1e-3
        safe = jnp.where(small, 1.0, x)
        series = 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x / 120)))
        return log * jnp.where(small, series, jnp.expm1(safe) / safe)

    def _consumption(self, coefficients: Coefficients, transformed: Array) -> Array:
        x = self._powers(coefficients)[0] * transformed
        small, inside = jnp.abs(x) < 1e-6, x > -1
        safe = jnp.where(small | ~inside, 1.0, x)
        log = transformed * jnp.where(small, 1 - x / 2 + x**2 / 3, jnp.log1p(safe) / safe)
        beyond_range = jnp.where(transformed > 0, jnp.inf, -jnp.inf)
        capped_log = jnp.where(inside & (log < _LARGEST_LOG), log, _LARGEST_LOG)
        return jnp.where(inside, self.units[0] * jnp.exp(capped_log), beyond_range)


class Utility(eqx.Module):
    """A utility function of one's own, for `DiscreteHours` and `LatentJobs`.

    Args:
        function: `function(p, consumption, leisure)` in `jax.numpy`, point by point. `p` holds one
            household's coefficients by name, consumption is net income in money, and `leisure`
            holds hours by earner.
        parameters: the coefficients, as `Parameter`s or as starting values by name. Each may have
            shifters and be random. Bounds apply to its intercept.
    """

    function: Callable[..., Array] = eqx.field(static=True)
    parameters: tuple[Parameter, ...] = eqx.field(static=True)

    def __init__(
        self, function: Callable[..., Array], parameters: Sequence[Parameter] | Mapping[str, float]
    ) -> None:
        if isinstance(parameters, Mapping):
            parameters = [Parameter(name, float(start)) for name, start in parameters.items()]
        has_parameters = parameters and all(type(p) is Parameter for p in parameters)
        if not (callable(function) and has_parameters):
            remedy = 'Write Utility(function, {"name": start, ...}).'
            raise InputError("utility", "expected a function and its parameters.", remedy)
        self.function, self.parameters = function, tuple(parameters)


class _UsersForm(Form):
    """A `Utility` as a form. It is inverted by bisection in the logarithm of income."""

    given: Utility

    @property
    def parameters(self) -> list[Parameter]:
        return list(self.given.parameters)

    @property
    def open_terms(self) -> list[str]:
        return self.terms

    def _at(self, coefficients: Coefficients, consumption: Consumption, leisure: Leisure) -> Array:
        by_earner = dict(zip(self.earners, jnp.moveaxis(leisure, -1, 0), strict=True))
        try:
            value = self.given.function(Params(self.terms, coefficients), consumption, by_earner)
        except KeyError as error:
            cause = f"the function asks for {error.args[0]!r}, which is no coefficient or earner."
            remedy = suggest(error.args[0], [*self.terms, *self.earners])
            raise InputError("utility", cause, remedy) from None
        if jnp.shape(value) != jnp.broadcast_shapes(jnp.shape(consumption), leisure.shape[:-1]):
            cause = f"the function gave the shape {jnp.shape(value)}, not one value for each point."
            raise InputError("utility", cause, "Do not sum or index over consumption or leisure.")
        return value

    def income_for(
        self, coefficients: Coefficients, level: Array, leisure: Leisure, near: Consumption
    ) -> Consumption:
        def gap(log: Array) -> Array:
            return self._at(coefficients, jnp.exp(log), leisure) - level

        def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            too_low = gap(middle) < 0
            return jnp.where(too_low, middle, ends[0]), jnp.where(too_low, ends[1], middle)

        start = jax.lax.stop_gradient(jnp.log(jnp.maximum(near, self.floor)))
        too_low = gap(start) < 0
        least, most = np.log(self.floor), start + np.log(_WIDEST_RATIO)
        ends = jnp.where(too_low, start, least), jnp.where(too_low, most, start)
        _, high = jax.lax.stop_gradient(jax.lax.fori_loop(0, _BISECTIONS, halve, ends))
        # A last Newton step carries the root's derivatives.
        value, slope = jax.jvp(gap, (high,), (jnp.ones_like(high),))
        # With no root the search ends on a limit. The sign of so small a gap would be rounding.
        has_root = (least + _ON_LIMIT < high) & (high < most - _ON_LIMIT) & jnp.isfinite(value)
        root = high - jnp.where(has_root, value, 0.0) / jnp.where(
            has_root & (slope > 0), slope, 1.0
        )
        return jnp.where(has_root, jnp.exp(root), jnp.where(too_low, jnp.inf, -jnp.inf))


FORMS: dict[str, type[Form]] = {"translog": Translog, "quadratic": Quadratic, "box-cox": BoxCox}


def form_of(utility: str | Utility, earners: tuple[str, ...], floor: Any) -> Form:
    if callable(utility):
        remedy = 'Wrap it with its parameters: diffls.Utility(function, {"name": start}).'
        raise InputError("utility", "a function alone does not name its parameters.", remedy)
    if isinstance(utility, Utility):
        return _UsersForm(earners, _checked_floor(floor, _UsersForm.default_floor), utility)
    require_choice("utility", utility, FORMS, "utility function")
    form = FORMS[utility]
    return form(earners, _checked_floor(floor, form.default_floor))


def _checked_floor(floor: Any, default: float) -> float:
    if floor is None:
        return default
    least = 0 if default > 0 else -np.inf
    if not (isinstance(floor, int | float | np.number) and least < floor < np.inf):
        remedy = "Give an amount of money, above zero for any utility but the quadratic."
        raise InputError("income_floor", f"cannot use {floor!r}.", remedy)
    return float(floor)


def is_quasi_concave(
    utility: Callable[[Float[Array, " goods"]], Array], goods: Float[Array, " goods"]
) -> Bool[Array, ""]:
    """Whether utility rises with consumption, and curves downwards along the indifference surface.

    Van Soest (1995), eq. 3.
    """
    gradient, hessian = jax.grad(utility)(goods), jax.hessian(utility)(goods)
    tangents = jnp.vstack([-gradient[1:], gradient[0] * jnp.eye(len(goods) - 1)])
    curvature = -tangents.T @ hessian @ tangents
    # With one earner or two, these are all its leading minors.
    minors = [curvature[0, 0], jnp.linalg.det(curvature)] if len(goods) > 2 else curvature
    return (gradient[0] > 0) & (jnp.array(minors) > 0).all()

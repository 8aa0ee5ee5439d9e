"""Who is in a household, and which columns describe them."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Protocol, Self

import equinox as eqx
import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.data import codebook, columns
from diffls.data.columns import Column, Values
from diffls.errors import InputError, Problems, located
from diffls.numerics.passes import outside_jit

_NOT_POSITIVE = "a wage of zero or less"


class WagePredictor(Protocol):
    """What a household needs of a wage equation."""

    def for_earner(self, wage: Column, hours: Column) -> Self: ...

    def wages(self, data: pd.DataFrame) -> Values: ...


class Earner(eqx.Module):
    """One adult, who either chooses hours at a wage or has earnings that are held fixed.

    Args:
        hours: observed hours of work in the tax system's period, usually a year. Beside
            `earnings` they are held fixed too, for rules that read hours.
        wage: gross money for an hour of work.
        wage_equation: predicts wages. Leave it out if every household's wage is known.
        earnings: gross earnings, for an adult whose choice is not modelled.
    """

    hours: Column | None = None
    wage: Column | None = None
    wage_equation: WagePredictor | None = None
    earnings: Column | None = None

    def __check_init__(self) -> None:
        if not hasattr(self.wage_equation, "wages") and self.wage_equation is not None:
            cause = f"expected a WageEquation, not {self.wage_equation!r}."
            raise InputError("wage_equation", cause, "Write diffls.WageEquation(terms, selection).")
        if self.earnings is None:
            is_valid = self.hours is not None and self.wage is not None
        else:
            is_valid = self.wage is None and self.wage_equation is None
        if not is_valid:
            raise InputError(
                "",
                "an earner has either hours and a wage, or earnings alone, or with hours.",
                "Give hours and wage to model this person's choice, or earnings to hold it fixed.",
            )

    @property
    def chooses(self) -> bool:
        return self.earnings is None


class Circumstances(eqx.Module):
    """What households' budgets depend on, as arrays with a leading household axis."""

    earners: tuple[str, ...] = eqx.field(static=True)
    defaulted: tuple[str, ...] = eqx.field(static=True)
    hours: dict[str, Float[Any, " households"]]
    wages: dict[str, Float[np.ndarray, " households"]]
    fixed_earnings: dict[str, Float[np.ndarray, " households"]]
    married: Float[np.ndarray, " households"]
    children: Float[np.ndarray, " households"]
    other_income: Float[np.ndarray, " households"]
    tax_inputs: dict[str, Float[np.ndarray, " households"]]
    fixed_hours: dict[str, Float[np.ndarray, " households"]] = eqx.field(default_factory=dict)
    """Of those with fixed earnings, where they are given."""

    @property
    def persons(self) -> Float[np.ndarray, " households"]:
        married, children = outside_jit((self.married, self.children))
        return 1 + married + children

    def scaled(self, factors: Mapping[str, Float[np.ndarray, ""] | float]) -> Self:
        """Multiply "wage.NAME" or "other_income". Fixed earnings move with their earner's wage."""

        own = outside_jit(self)

        def paid(amounts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
            return {name: pay * factors.get(f"wage.{name}", 1.0) for name, pay in amounts.items()}

        return dataclasses.replace(
            self,
            wages=paid(own.wages),
            fixed_earnings=paid(own.fixed_earnings),
            other_income=own.other_income * factors.get("other_income", 1.0),
        )


class Household(eqx.Module):
    """One tax unit of one or two adults. Each argument but `earners` is a column expression.

    Args:
        earners: the adults by name. The tax system sees the first as `earnings_1`.
        married: whether the adults are taxed as a couple. By default, whether there are two.
        children: the number of dependent children.
        other_income: gross income that is not earnings, in money. It may be negative.
        tax_inputs: expressions for any further inputs that the tax system declares. An input
            that is left out is read from the column of its own name.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    adults: tuple[Earner, ...]
    married: Column
    children: Column
    other_income: Column
    tax_inputs: dict[str, Column]

    def __init__(
        self,
        earners: Mapping[str, Earner],
        *,
        married: Column | None = None,
        children: Column = 0,
        other_income: Column = 0,
        tax_inputs: Mapping[str, Column] | None = None,
    ) -> None:
        for key, given in (("earners", earners), ("household.tax_inputs", tax_inputs or {})):
            if not isinstance(given, Mapping):
                raise InputError(key, f"cannot use {given!r}.", "Give a dict, by name.")
        if not 1 <= len(earners) <= 2:
            cause = f"a household has one or two earners, not {len(earners)}."
            raise InputError("earners", cause, "Count anyone else's earnings as other_income.")
        for name, earner in earners.items():
            if not (isinstance(name, str) and name.isidentifier()):
                remedy = "Use letters, digits and underscores, as in 'wife'."
                raise InputError("earners", f"{name!r} cannot name an earner.", remedy)
            if not isinstance(earner, Earner):
                cause = f"expected an Earner, not {earner!r}."
                raise InputError(f"earners.{name}", cause, "Write diffls.Earner(hours=, wage=).")
        # A tuple, because JAX sorts a dict's keys and the order says who is earner 1.
        self.names = tuple(earners)
        self.adults = tuple(map(_with_equation_columns, earners.values(), (1, 2)))
        self.married = len(earners) == 2 if married is None else married
        self.children = children
        self.other_income = other_income
        self.tax_inputs = dict(tax_inputs or {})

    @property
    def earners(self) -> dict[str, Earner]:
        return dict(zip(self.names, self.adults, strict=True))

    @property
    def choosers(self) -> tuple[str, ...]:
        return tuple(name for name, earner in self.earners.items() if earner.chooses)

    @property
    def joint_earners(self) -> tuple[str, ...]:
        """Those whose wage equation is estimated together with their choice."""
        methods = (getattr(earner.wage_equation, "method", None) for earner in self.adults)
        return tuple(name for name, x in zip(self.names, methods, strict=True) if x == "joint")

    def read(self, data: pd.DataFrame, declared: Mapping[str, float | None]) -> Circumstances:
        """Evaluate and check every column. `declared` gives the tax system's inputs' defaults."""
        columns.require_frame(data)
        married = np.full(len(data), True)
        hours, wages, fixed, fixed_hours = {}, {}, {}, {}
        with Problems() as problems:
            for name, earner in self.earners.items():
                with problems.check(), located(f"earners.{name}"):
                    if earner.earnings is not None:
                        fixed[name] = columns.non_negative(data, earner.earnings, "earnings")
                        if earner.hours is not None:
                            fixed_hours[name] = columns.non_negative(data, earner.hours, "hours")
                    else:
                        hours[name], wages[name] = _hours_and_wages(data, earner)
            with problems.check():
                married = columns.flags(data, self.married, "household.married")
            with problems.check():
                children = whole_numbers(data, self.children, "household.children")
            with problems.check():
                other_income = columns.finite(data, self.other_income, "household.other_income")
            with located("household.tax_inputs"):
                inputs, defaulted = tax_inputs(data, declared, self.tax_inputs, married)
        if len(self.names) == 2:
            second = self.names[1]
            can_earn = fixed[second] > 0 if second in fixed else np.full(len(data), True)
            can_earn |= fixed_hours.get(second, 0) > 0
            refuse_unmarried_couples(data, ~married & can_earn, "household.married")
        return Circumstances(
            earners=self.names,
            defaulted=defaulted,
            hours=hours,
            wages=wages,
            fixed_earnings=fixed,
            married=married.astype(float),
            children=children,
            other_income=other_income,
            tax_inputs=inputs,
            fixed_hours=fixed_hours,
        )


def tax_inputs(
    data: pd.DataFrame,
    declared: Mapping[str, float | None],
    given: Mapping[str, Column],
    married: columns.Mask,
) -> tuple[dict[str, Values], tuple[str, ...]]:
    """The values of a tax system's further inputs, and the names of those left at the default."""
    defaults = {
        name: default
        for name, default in declared.items()
        if default is not None and name not in given and columns.find(data, name) is None
    }
    inputs = {}
    with Problems() as problems:
        for name, default in declared.items():
            expression = given.get(name, defaults.get(name, name))
            with problems.check():
                is_second_adults = name.endswith("_2") and f"{name[:-1]}1" in declared
                if is_second_adults and default is not None:
                    inputs[name] = of_second_adult(data, expression, name, married, default)
                else:
                    inputs[name] = columns.finite(data, expression, name)
    return inputs, tuple(defaults)


def of_second_adult(
    data: pd.DataFrame, expression: Column, key: str, married: columns.Mask, default: float
) -> Values:
    """Finite numbers, which may be blank where there is no such adult."""
    values = columns.evaluate_numbers(data, expression, key)
    is_absent = ~married & np.isnan(values)
    columns.finite(data[~is_absent] if is_absent.any() else data, expression, key)
    return np.where(is_absent, default, values)


def whole_numbers(data: pd.DataFrame, expression: Column, key: str) -> Values:
    values = columns.non_negative(data, expression, key)
    fault = f"a value for {expression!r} that is not a whole number"
    columns.refuse(data, values != np.round(values), key, fault, "Give a count.")
    return values


def refuse_unmarried_couples(data: pd.DataFrame, unmarried: columns.Mask, key: str) -> None:
    remedy = (
        "A household is one tax unit. Give each unmarried adult a row of their own, as the first "
        "earner, or count the couple as married."
    )
    columns.refuse(data, unmarried, key, "a second earner", remedy, who="unmarried ")


def _with_equation_columns(earner: Earner, adult: int) -> Earner:
    """With the wage equation told which columns hold this earner's wage and hours."""
    if earner.wage_equation is None or earner.wage is None or earner.hours is None:
        return earner
    equation: Any = earner.wage_equation.for_earner(earner.wage, earner.hours)
    if getattr(equation, "shared", None) is not None or getattr(equation, "method", "") == "joint":
        equation = equation.as_adult(adult)
    return dataclasses.replace(earner, wage_equation=equation)


def _hours_and_wages(data: pd.DataFrame, earner: Earner) -> tuple[Values, Values]:
    assert earner.hours is not None and earner.wage is not None
    if codebook.predicting() and earner.wage_equation is not None:
        with located("wage_equation"):
            return np.zeros(len(data)), earner.wage_equation.wages(data)
    with Problems() as problems:
        with problems.check():
            hours = columns.non_negative(data, codebook.outcome(earner.hours, 0), "hours")
        wages = columns.evaluate_numbers(data, earner.wage, "wage")
    remedy = "Correct them, make them missing with where(wage > 0, wage), or use data.keep."
    if earner.wage_equation is not None:
        columns.refuse(data, (hours > 0) & (wages <= 0), "wage", _NOT_POSITIVE, remedy, "working ")
        columns.refuse(data, wages < 0, "wage", "a negative wage", remedy)
        with located("wage_equation"):
            return hours, earner.wage_equation.wages(data)
    unknown = ~np.isfinite(wages)
    with Problems() as problems:
        for who, among in (("working ", hours > 0), ("non-working ", hours == 0)):
            who = "" if codebook.predicting() else who
            with problems.check():
                way_out = "Add a wage_equation, or drop them with data.keep."
                columns.refuse(data, unknown & among, "wage", "no wage", way_out, who)
        columns.refuse(data, ~unknown & (wages <= 0), "wage", _NOT_POSITIVE, way_out)
    return hours, wages

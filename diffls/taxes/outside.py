"""Net incomes from outside diffls: another calculator, or columns computed beforehand."""

import abc
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NoReturn, Self

import equinox as eqx
import numpy as np
import pandas as pd

from diffls.errors import InputError, count, require_choice
from diffls.taxes.base import Taxes
from diffls.taxes.unit import (
    FIELDS,
    HOURS,
    LAST_DIGITS,
    Amounts,
    TaxUnit,
    has_hours,
    no_hours,
    require_unit,
    with_idle_hours,
)
from diffls.taxes.vocabulary import Amount

CALL_ROWS = 200_000
_NO_ROOM = re.compile(r"keyword argument 'hours_[12]'|too many values|positional arguments? but")


class _Outside(Taxes):
    @abc.abstractmethod
    def _reason(self) -> str: ...

    def require_derivatives(self, purpose: str, remedy: str) -> NoReturn:
        cause = f"{purpose} needs derivatives of the tax rules, and {self._reason()}."
        raise InputError("taxes", cause, remedy)

    def require_rules(self, purpose: str) -> NoReturn:
        self.require_derivatives(purpose, "Write the rules as a tax file or a TaxSystem class.")


class Calculator(_Outside):
    """Another tax calculator, for discrete-hours estimation and reform simulation.

    Args:
        function: takes a data frame with the columns `married`, `children`, `earnings_1`,
            `earnings_2`, `other_income` and the `inputs`, one row for each household and choice
            of hours. After them come `hours_1` and `hours_2`, where they are known. It returns each
            row's tax net of benefits, or a frame with the columns `tax` and `net_income`. It is
            called on at most 200,000 rows at a time.
        inputs: the names of further numeric columns that it needs.
        parameters: keyword arguments for `function`, which `reform` changes.
    """

    function: Callable[..., Any] = eqx.field(static=True)
    columns: tuple[str, ...] = eqx.field(static=True)
    settings: "_Opaque"

    def __init__(
        self,
        function: Callable[..., Any],
        inputs: Sequence[str] = (),
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        self.function = function
        self.columns = (inputs,) if isinstance(inputs, str) else tuple(inputs)
        self.settings = _Opaque(dict(parameters or {}))

    @property
    def inputs(self) -> Mapping[str, float | None]:  # type: ignore[override]
        return dict.fromkeys(self.columns)

    def _reason(self) -> str:
        return "an outside calculator gives only values"

    def reform(self, changes: Mapping[str, Any]) -> "Calculator":
        """The same calculator, with `changes` passed to its function as keyword arguments."""
        _, *keywords = inspect.signature(self.function).parameters.values()
        if not any(keyword.kind is keyword.VAR_KEYWORD for keyword in keywords):
            for name in changes:
                require_choice(name, name, (keyword.name for keyword in keywords), "parameter")
        return Calculator(self.function, self.columns, self.settings.values | dict(changes))

    def describe_changes(self, baseline: Taxes) -> tuple[str, ...]:
        values = self.settings.values.items()
        return tuple(f"The calculator is given {name} = {value!r}." for name, value in values)

    def notes(self) -> tuple[str, ...]:
        return (f"Taxes: the calculator {getattr(self.function, '__name__', self.function)}.",)

    def amounts(self, unit: TaxUnit) -> Amounts:
        unit = with_idle_hours(require_unit(unit))
        hours = {f"hours_{k}": unit.hours_of(k) for k in (1, 2) if has_hours(unit, k)}
        named = {n: unit[n] for n in self.columns if n in unit.inputs or n not in hours}
        given = {name: getattr(unit, name) for name in FIELDS} | named
        given |= {name: worked for name, worked in hours.items() if name not in named}
        given |= {name: _in_cents_if_nearly(given[name]) for name in ("earnings_1", "earnings_2")}
        spread = {name: np.broadcast_to(values, unit.shape) for name, values in given.items()}
        answers = []
        for start in range(0, int(np.prod(unit.shape)), CALL_ROWS):
            frame = pd.DataFrame({k: v.flat[start : start + CALL_ROWS] for k, v in spread.items()})
            answers.append(self._call(frame.astype({"married": bool, "children": int})))
        tax, net_income = np.concatenate(answers).T.reshape(2, *unit.shape)
        return Amounts(tax, net_income)

    def _answer(self, frame: pd.DataFrame) -> Any:
        try:
            return self.function(frame.copy(), **self.settings.values)
        except (KeyError, AttributeError) as error:
            for earner, name in enumerate(HOURS, start=1):
                if name not in frame and repr(name) in str(error):
                    raise no_hours(earner) from error
            raise
        except (TypeError, ValueError) as error:
            # A function that unpacks every column has no room for hours that it did not ask for.
            unasked = [name for name in HOURS if name in frame and name not in self.columns]
            if not (unasked and _NO_ROOM.search(str(error))):
                raise
            return self._answer(frame.drop(columns=unasked))

    def _call(self, frame: pd.DataFrame) -> np.ndarray:
        gross = (frame.earnings_1 + frame.earnings_2 + frame.other_income).to_numpy()
        answer = self._answer(frame)
        remedy = "Return one tax for each row, or a frame with the columns tax and net_income."
        if isinstance(answer, pd.Series | pd.DataFrame) and len(answer) == len(frame):
            # A calculator that sorts its rows is put back in order by their labels.
            shuffled = answer.index.sort_values().equals(frame.index)
            answer = answer.sort_index() if shuffled else answer
            if not answer.index.is_monotonic_increasing:
                cause = "the calculator's answer is out of order, and its labels are not the rows'."
                raise InputError("taxes", cause, "Keep the frame's index, or its order.")
        try:
            if isinstance(answer, pd.DataFrame):
                tax = answer["tax"].to_numpy(float)
                net_income = np.asarray(answer.get("net_income", gross - tax), float)
            else:
                tax = np.asarray(answer, float).reshape(len(frame))
                net_income = gross - tax
            both = np.column_stack([tax, net_income]).reshape(len(frame), 2)
        except (KeyError, TypeError, ValueError):
            cause = f"the calculator's answer for {len(frame):,} rows has the wrong form."
            raise InputError("taxes", cause, remedy) from None
        if (bad := ~np.isfinite(both).all(1)).any():
            cause = f"the calculator gave no number for {count(int(bad.sum()), 'row')}, such as "
            raise InputError("taxes", f"{cause}{frame[bad].iloc[0].to_dict()}.", remedy)
        return both


def _in_cents_if_nearly(pay: Amount) -> np.ndarray:
    """Undoes the rounding in wage · hours, which could carry pay over a calculator's notch."""
    pay = np.asarray(pay)
    rounded = pay.round(2)
    return np.where(np.isclose(pay, rounded, rtol=LAST_DIGITS, atol=0), rounded, pay)


class _Opaque:
    """Holds settings of any type where JAX will neither flatten nor hash them."""

    def __init__(self, values: dict[str, Any]) -> None:
        self.values = values


class NetIncomes(_Outside):
    """Net incomes that are already in the data, one column for each alternative.

    Args:
        net_income: the columns' pattern, with each choosing earner's name in braces where the
            hours go: "net_{wife}" reads net_0, net_500 and so on.
        tax: the pattern of the tax columns. Without it, tax is gross less net income.
    """

    takes_any_incomes: ClassVar[bool] = False

    net_income_pattern: str = eqx.field(static=True)
    tax_pattern: str | None = eqx.field(static=True)
    alternatives: tuple[tuple[tuple[str, float], ...], ...] = eqx.field(static=True)

    def __init__(
        self,
        net_income: str,
        tax: str | None = None,
        *,
        _alternatives: Sequence[Mapping[str, float]] = (),
    ) -> None:
        self.net_income_pattern, self.tax_pattern = net_income, tax
        self.alternatives = tuple(tuple(dict(hours).items()) for hours in _alternatives)

    def _reason(self) -> str:
        return "precomputed net incomes hold only the values at the given wages and incomes"

    def for_alternatives(self, hours: Sequence[Mapping[str, float]]) -> Self:
        for pattern in filter(None, (self.net_income_pattern, self.tax_pattern)):
            if set(re.findall(r"\{(.*?)\}", pattern)) != set(hours[0]):
                example = "_".join(f"{{{name}}}" for name in hours[0])
                cause = f"the pattern {pattern!r} must name each choosing earner in braces."
                raise InputError("taxes", cause, f"Write it as in 'net_{example}'.")
        return type(self)(self.net_income_pattern, self.tax_pattern, _alternatives=hours)

    def _columns(self, pattern: str | None) -> list[str]:
        if not self.alternatives:
            cause = "precomputed net incomes belong to a grid of hours."
            raise InputError("taxes", cause, "Use them in a discrete-hours model.")

        def name(hours: dict[str, float]) -> str:
            return re.sub(r"\{(.*?)\}", lambda earner: f"{hours[earner[1]]:g}", pattern or "")

        return [name(dict(hours)) for hours in self.alternatives] if pattern else []

    @property
    def inputs(self) -> Mapping[str, float | None]:  # type: ignore[override]
        patterns = self.net_income_pattern, self.tax_pattern
        return dict.fromkeys(name for pattern in patterns for name in self._columns(pattern))

    def amounts(self, unit: TaxUnit) -> Amounts:
        def gather(pattern: str) -> Any:
            return np.hstack([unit[name] for name in self._columns(pattern)])

        net_income = gather(self.net_income_pattern)
        tax = gather(self.tax_pattern) if self.tax_pattern else unit.income - net_income
        return Amounts(tax, net_income)

    def reform(self, changes: Mapping[str, Any]) -> Self:
        """Read other columns: `{"net_income": "reform_{wife}"}`, and "tax" if it is in use."""
        for name in changes:
            require_choice(name, name, ("net_income", "tax"), "parameter")
        if not changes:
            return self
        if "net_income" not in changes or bool(self.tax_pattern) != ("tax" in changes):
            cause = "a reform must replace the same columns as the baseline reads."
            raise InputError("", cause, "Give net_income, and tax if and only if the baseline has.")
        return type(self)(str(changes["net_income"]), changes.get("tax"))

    def notes(self) -> tuple[str, ...]:
        return (f"Taxes: the columns {self.net_income_pattern}, which allow no elasticities.",)

    def warnings(self) -> tuple[str, ...]:
        if self.tax_pattern is not None:
            return ()
        warning = (
            "Revenue is gross income less the given net incomes, so it is right only if they were "
            "computed at exactly the wages used here. Give the tax columns to be sure."
        )
        return (warning,)

    def describe_changes(self, baseline: Taxes) -> tuple[str, ...]:
        return (f"Net incomes come from the columns {self.net_income_pattern}.",)

    def require_any_incomes(self) -> NoReturn:
        remedy = "Compute net incomes at the changed wages too, and simulate those as a reform."
        raise InputError("taxes", f"{self._reason()}.", remedy)

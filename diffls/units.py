"""What figures are measured in: a currency and a period, hours, shares."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from diffls.digits import in_brief
from diffls.errors import InputError

_SYMBOLS = {"dollars": "$", "euros": "€", "pounds": "£", "yen": "¥"}
_WEEKS = {"year": 52, "quarter": 13, "month": 52 / 12, "fortnight": 2, "week": 1, "day": 1 / 5}
_MONEY_UNIT = re.compile(rf"(\S.{{0,40}}?) (?:a|per) ({'|'.join(_WEEKS)})")
_HOURS_A_WEEK = 12, 70
"""Of a typical worker."""


@dataclass(frozen=True)
class Unit:
    """`name` is that of a level, such as "dollars a year", after multiplying by `factor`."""

    name: str = ""
    factor: float = 1

    @property
    def of_change(self) -> str:
        return "percentage points" if self == SHARE else self.name

    def fit_for(self, level: float) -> "Unit":
        """In millions or billions, where a total would otherwise be a row of zeros."""
        for word, size in (("billion", 1e9), ("million", 1e6)):
            if level >= 20 * size:
                return Unit(f"{word} {self.name}", self.factor / size)
        return self

    def after(self, words: str, change: bool = False) -> str:
        """As a heading or an axis's label, such as "Net income (dollars a year)"."""
        name = self.of_change if change else self.name
        return f"{words} ({name})" if name else words


NUMBER, SHARE = Unit(), Unit("%", 100)
PERCENT = Unit("% of its level", 100)


@dataclass(frozen=True)
class Currency:
    """A tax system's, with the period of its incomes and hours. Both are blank if unknown."""

    name: str = ""
    period: str = ""
    hours_fit_period: bool = True
    """False if the data count hours otherwise, as by the week under a yearly tax."""

    @classmethod
    def of(cls, money_unit: str | None) -> Self:
        """From words such as "euros a month"."""
        if money_unit is None:
            return cls()
        if not (isinstance(money_unit, str) and (parts := _MONEY_UNIT.fullmatch(money_unit))):
            remedy = 'Write a currency and a period, such as "euros a month" or "kroner a year".'
            raise InputError("money_unit", f"cannot use {money_unit!r}.", remedy)
        return cls(name=parts[1], period=parts[2])

    @classmethod
    def of_taxes(cls, taxes: object) -> Self:
        return cls.of(getattr(taxes, "money_unit", None))

    def require_that_of(self, taxes: object) -> None:
        """Nothing is converted, so other words would only mislabel the figures."""
        if self and (theirs := self.of_taxes(taxes)) and theirs != self:
            cause = f"the tax system that it starts from is in {theirs.money.name}."
            raise InputError("money_unit", cause, "Remove it, and give the data in those units.")

    def given_hours(self, by_earner: Iterable[Any]) -> Self:
        """Rules that read only earnings take hours in any unit, with wages to match."""
        worked = [hours[hours > 0] for hours in map(np.asarray, by_earner)]
        medians = [float(np.median(hours)) for hours in worked if hours.size]
        if not (self.period and medians):
            return self
        least, most = _HOURS_A_WEEK
        return replace(self, hours_fit_period=least <= max(medians) / _WEEKS[self.period] <= most)

    def __bool__(self) -> bool:
        return bool(self.name)

    @property
    def a_period(self) -> str:
        """For the end of a phrase, such as " a year"."""
        return f" a {self.period}" if self.period else ""

    @property
    def amounts(self) -> Unit:
        return Unit(self.name or "money")

    @property
    def money(self) -> Unit:
        return Unit(self.amounts.name + self.a_period)

    @property
    def hours(self) -> Unit:
        return Unit(
            f"hours{self.a_period}" if self.hours_fit_period else "hours, in the data's unit"
        )

    @property
    def wage(self) -> Unit:
        return Unit(f"{self.amounts.name} an hour")

    def marked(self, number: str) -> str:
        """Such as "-$250" or "250 kroner", from the number as text."""
        if self.name not in _SYMBOLS:
            return f"{number} {self.name}".strip()
        unsigned = number.lstrip("+-")
        return number.removesuffix(unsigned) + _SYMBOLS[self.name] + unsigned

    def in_brief(self, amount: float, digits: int = 3) -> str:
        """Such as "1,250 dollars a year", for a note that any terminal can show."""
        number = in_brief(amount, digits)
        if not self:
            return number
        return (
            f"{number} {self.name.removesuffix('s') if number == '1' else self.name}{self.a_period}"
        )

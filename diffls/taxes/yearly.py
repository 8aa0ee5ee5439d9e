"""Rules that stay the same from year to year, with each year's parameters in a table.

A year's table is a TOML file in the folder `years` beside the rules. Each section is a legal
source with the parameters that it sets. What is left out stays as in the year before. The key
`unconfirmed` says which of that year's figures no official source has confirmed.
"""

import functools
import inspect
import tomllib
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx

from diffls.taxes.base import Taxes
from diffls.taxes.parameters import Declaration, Unit
from diffls.taxes.system import TaxSystem
from diffls.taxes.unit import as_floats


def legal(unit: Unit) -> Any:
    """Declare a parameter whose value and source are in the years' tables."""
    return eqx.field(converter=as_floats, metadata={"declaration": Declaration(unit, "")})


class _Law(NamedTuple):
    values: dict[str, Any]
    sources: dict[str, str]
    unconfirmed: list[str]


class Yearly(TaxSystem):
    """A subclass's docstring has {year} where the year goes."""

    year: int = eqx.field(static=True)

    _checks_units: ClassVar[bool] = True
    _folder: ClassVar[Path]
    _tables: ClassVar[tuple[str, ...]]
    """Their names, with {year}. The last is also the system's."""

    @classmethod
    def _years(cls) -> dict[str, int]:
        """By the name of that year's system."""
        before, after = cls._tables[-1].split("{year}")
        paths = sorted(cls._folder.glob(f"{before}????{after}.toml"))
        return {path.stem: int(path.stem[len(before) :][:4]) for path in paths}

    @classmethod
    def _of(cls, year: int) -> Self:
        return cls(year=year, **_law(cls, year).values)

    def declarations(self) -> dict[str, Declaration]:
        sources, declared = _law(type(self), self.year).sources, super().declarations()
        return {name: Declaration(each.unit, sources[name]) for name, each in declared.items()}

    def _enacted(self) -> dict[str, Any]:
        return _law(type(self), self.year).values

    @property
    def description(self) -> str:
        text = inspect.cleandoc(type(self).__doc__ or "").format(year=self.year)
        return f"{text}\n\nUnconfirmed: {' '.join(_law(type(self), self.year).unconfirmed)}"

    def describe_changes(self, baseline: Taxes) -> tuple[str, ...]:
        changes = super().describe_changes(baseline)
        if type(baseline) is type(self) and baseline.year != self.year:
            return (f"The law of {self.year} replaces that of {baseline.year}.", *changes)
        return changes


@functools.cache
def _law(kind: type[Yearly], year: int) -> _Law:
    law = _Law({}, {}, [])
    for earlier in [each for each in kind._years().values() if each <= year]:
        for name in kind._tables:
            path = kind._folder / f"{name.format(year=earlier)}.toml"
            by_source = tomllib.loads(path.read_text("utf-8"))
            unconfirmed = by_source.pop("unconfirmed")
            for source, values in by_source.items():
                law.values.update(values)
                law.sources.update(dict.fromkeys(values, source))
            if earlier == year:
                law.unconfirmed.append(" ".join(unconfirmed.split()))
    return law

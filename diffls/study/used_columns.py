"""Which of a file's columns a study can use, so that the rest need not be read.

Reading a column too many costs little. So every word of the study counts, in whichever section or
variant it stands, and a new key needs no change here.
"""

import contextlib
import fnmatch
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from diffls.data import persons
from diffls.data.columns import plain_name
from diffls.errors import InputError
from diffls.taxes.files import load_from

_UNMENTIONED = "married", "children", "other_income", "earnings", "hours", "wage"
"""What is read by these names where the study gives none, as for the units outside its groups."""
_PROSE = "title", "notes"


@dataclass(frozen=True)
class UsedColumns:
    texts: frozenset[str]
    words: frozenset[str]
    patterns: frozenset[str]
    """From texts such as "WGTP{n}", with * for each pair of braces."""

    @classmethod
    def of(cls, study: Mapping[str, Any], folder: Path) -> Self:
        """From the study as TOML gives it."""
        found = list(_UNMENTIONED)
        for key, text in _texts({k: x for k, x in study.items() if k not in _PROSE}, ""):
            found.append(text)
            if key.rpartition(".")[2] == "system":
                # A system that does not load is refused where it is built.
                with contextlib.suppress(InputError):
                    found += load_from(folder, text).inputs
        texts = frozenset(map(plain_name, found))
        words = {plain_name(word) for text in found for word in re.findall(r"\w+", text)}
        patterns = {
            re.sub(r"\{[^{}]*\}", "*", text.replace("[", "?")) for text in texts if "{" in text
        }
        return cls(texts, frozenset(words), frozenset(patterns))

    def __contains__(self, column: object) -> bool:
        # A shared wage equation and a labour market call age_1 and age_2 just age.
        name = plain_name(column)
        return (
            self._mentions(name)
            or self._mentions(re.sub(r"_[12]$", "", name))
            or persons.may_identify(str(column))
        )

    def _mentions(self, name: str) -> bool:
        if name in self.words or any(fnmatch.fnmatchcase(name, x) for x in self.patterns):
            return True
        # A name with spaces or signs stands alone, or within backticks.
        return any(
            text == name
            or re.search(f"`_?{re.escape(name)}_?`", text)
            or (not name.isidentifier() and name in text)
            for text in self.texts
            if name in text
        )


def _texts(value: Any, key: str) -> Iterator[tuple[str, str]]:
    """Every key and every text, each with the key that it stands under."""
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, Mapping):
        for name, inner in value.items():
            yield "", str(name)
            yield from _texts(inner, str(name))
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _texts(inner, key)

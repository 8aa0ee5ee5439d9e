"""What the reader of every kind of file gives, and what they all need for it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from diffls.data.columns import LONGEST_EXACT
from diffls.errors import DifflsWarning, InputError, require_memory

Wanted = Callable[[Sequence[str]], Sequence[str]]
"""From the names of a file's columns to those that are to be read."""


@dataclass(frozen=True, eq=False)
class Contents:
    frame: pd.DataFrame
    names: Sequence[str]
    """Of all the file's columns, read or not."""
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    column_labels: Mapping[str, str] = field(default_factory=dict)
    single_precision: frozenset[str] = frozenset()
    """The columns that the file holds to about seven digits."""


def chosen(names: Sequence[str], wanted: Wanted) -> list[str]:
    """In the file's order. There is at least one, so that the rows can be counted."""
    kept = set(wanted(names))
    return [name for name in names if name in kept] or list(names[:1])


def require_room(rows: int, kept: Sequence[str]) -> None:
    what = f"about {rows:,} rows of {len(kept):,} columns"
    require_memory("", what, 8 * rows * len(kept), "Read fewer columns, or fewer rows.")


def whole_numbers(values: pa.Array) -> Any:
    """Beside blanks they become floats, unless that would merge long identifiers."""
    if values.null_count:
        ends = [abs(end or 0) for end in pc.min_max(values).as_py().values()]
        if max(ends) > LONGEST_EXACT:
            digits = values.fill_null(0).to_numpy(zero_copy_only=False)
            blank = values.is_null().to_numpy(zero_copy_only=False)
            return pd.arrays.IntegerArray(digits, blank, copy=True)
    return values.to_numpy(zero_copy_only=False)


def cut_short(evidence: str) -> InputError:
    return InputError("", f"it is cut short: {evidence}.", "Copy or download it again.")


def no_rows() -> InputError:
    return InputError("", "there are no rows of data.", "Give a header and then one row a line.")


@contextmanager
def read_as(kind: str, remedy: str = "Copy or download it again.") -> Iterator[None]:
    """On a damaged file, the libraries that parse it raise errors of every type."""
    try:
        yield
    except (InputError, DifflsWarning):
        raise
    except MemoryError:
        cause = f"it is too large for this machine's memory, or a damaged {kind} file."
        raise InputError("", cause, "Read fewer columns, or copy it again.") from None
    except BaseException as error:
        # Rust's panics are no Exception, and have no class that could be imported.
        if not (isinstance(error, Exception) or type(error).__name__ == "PanicException"):
            raise
        said = str(error)[:160].rstrip(". \n") or type(error).__name__
        cause = f"this {kind} file seems damaged or cut short ({said})."
        raise InputError("", cause, remedy) from None

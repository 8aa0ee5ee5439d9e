"""Column expressions, such as "1000 * nwifeinc - hushrs * huswage", evaluated on a data frame.

A missing value stays missing through arithmetic and comparisons alike, so that `age < 60` never
decides for a household whose age is unknown.
"""

import hashlib
import numbers
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from diffls import syntax
from diffls.data.operations import OPERATIONS, doubt_spellings, is_text
from diffls.errors import InputError, Problems, count, listing, located, rows, suggest

Column = str | float | bool
"""An expression in the data's columns, or one value for every household."""

Values = Float[np.ndarray, " households"]
Mask = Bool[np.ndarray, " households"]
Rows: TypeAlias = pd.DataFrame | pd.Index
"""The data, or only the labels by which an error names their rows."""

LONGEST_EXACT = 2**53
"""Beyond it, neighbouring whole numbers become one float."""

_UNREAD = "columns not read"
_READ: ContextVar[dict[str, None]] = ContextVar("columns read")


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame with some rows, from that or from a polars frame."""
    if type(data).__module__.startswith("polars") and hasattr(data, "lazy"):
        data = data.lazy().collect().to_pandas()
    require_frame(data)
    return data


def require_frame(data: Any) -> None:
    if not isinstance(data, pd.DataFrame):
        cause = f"expected a pandas or polars DataFrame, not a {type(data).__name__}."
        raise InputError("data", cause, "Read a file with diffls.read(path).")
    if len(data) == 0:
        raise InputError("data", "there are no households.", "Check the file and any selection.")


def fingerprint(data: pd.DataFrame) -> str:
    """A SHA-256 hash of the columns' names and values, whatever the index."""
    digest = hashlib.sha256(repr(list(map(str, data.columns))).encode())
    for _, column in data.items():
        if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.dtype == object:
            column = column.astype(object)  # pandas 2 cannot turn categories of tuples into text.
        numeric = pd.api.types.is_numeric_dtype(column) and column.dtype.kind != "c"
        values = column.to_numpy(float, na_value=np.nan) if numeric else column.astype(str)
        digest.update(pd.util.hash_array(np.asarray(values)).tobytes())
    return digest.hexdigest()


def refuse(data: Rows, bad: Mask, key: str, fault: str, remedy: str, who: str = "") -> None:
    """Raise "3 households have `fault` (rows ...)" if any row is `bad`."""
    if bad.any():
        subject = count(int(bad.sum()), f"{who}household has", f"{who}households have")
        labels = data if isinstance(data, pd.Index) else data.index
        raise InputError(key, f"{subject} {fault} ({rows(labels[bad])}).", remedy)


def plain_name(name: Any) -> str:
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", str(name)).strip().casefold())


def find(data: pd.DataFrame, name: Any) -> Any:
    """The column of this name, or else the only one that differs in case or spaces, or None."""
    if not isinstance(name, str):
        return None
    if name in data.columns:
        return name
    alike = [column for column in data.columns if plain_name(column) == plain_name(name)]
    if len(alike) > 1:
        cause = f"{name!r} could be any of the columns {listing(map(repr, alike))}."
        raise InputError("", cause, "Write the name exactly.")
    if not alike and plain_name(name) in map(plain_name, unread(data)):
        # Otherwise a default could stand in, in silence, for what the file holds.
        cause = f"the column {name!r} is needed, but was not read since the study does not name it."
        raise InputError("", cause, f'Name it, as with copy = "{name}" under [data.columns].')
    return alike[0] if alike else None


def note_unread(data: pd.DataFrame, names: Iterable[str]) -> None:
    """Keeps with the data the names of their file's other columns."""
    # pandas copies attrs at every step, which for one text costs nothing.
    if others := "\0".join(name for name in names if name not in data.columns):
        data.attrs[_UNREAD] = others


def unread(data: pd.DataFrame) -> list[str]:
    return data.attrs[_UNREAD].split("\0") if _UNREAD in data.attrs else []


def known(data: pd.DataFrame) -> list[Any]:
    """The names to suggest from."""
    return [*data.columns, *unread(data)]


def of_adult(data: pd.DataFrame, number: int) -> pd.DataFrame:
    """With the first or second adult's columns, such as age_2, also under their bare names."""
    ending = f"_{number}"
    own = data.loc[:, [str(name).endswith(ending) for name in data.columns]]
    own = own.rename(columns=lambda name: name.removesuffix(ending))
    return pd.concat([data, own.loc[:, ~own.columns.isin(data.columns)]], axis="columns")


def _named(data: pd.DataFrame, expression: Column) -> Any:
    """The column that a whole expression is. "a or b" is never taken for a_or_b."""
    if isinstance(expression, str) and (expression.isidentifier() or expression in data.columns):
        return find(data, expression)
    return None


def has_all(data: pd.DataFrame, expression: Column) -> bool:
    """Whether the data have every column that this expression names."""
    if not isinstance(expression, str) or _named(data, expression) is not None:
        return True
    return all(find(data, name) is not None for name in syntax.parse(expression).names)


@contextmanager
def watched(names: dict[str, None]) -> Iterator[None]:
    """Adds to `names` those of the columns that are read inside."""
    token = _READ.set(names)
    try:
        yield
    finally:
        _READ.reset(token)


def _column(data: pd.DataFrame, name: str) -> np.ndarray:
    """A column as floats, or as objects if it holds labels."""
    column = data[find(data, name)]
    _READ.get({})[name] = None
    if isinstance(column, pd.DataFrame):
        raise InputError("", f"several columns are called {name!r}.", "Rename all but one.")
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    return numbers_or_labels(column)


def numbers_or_labels(column: pd.Series) -> np.ndarray:
    """Floats if every value is a number, whatever the column's type, and otherwise objects."""
    values = column.astype(object).to_numpy(na_value=np.nan, copy=True)
    if all(issubclass(kind, numbers.Real | Decimal | np.bool_) for kind in set(map(type, values))):
        return values.astype(float)
    return values


def _refuse_text(data: pd.DataFrame, name: str, values: np.ndarray) -> None:
    text = pd.Series(values).astype(str)
    present = pd.notna(values)
    odd = present & ~np.isfinite(pd.to_numeric(text, errors="coerce").to_numpy(float))
    odd = odd if odd.any() else present
    fault = f"text in the column {name!r}, such as {listing(map(repr, text[odd].unique()), 3)}"
    refuse(data, odd, "", fault, "Make the column numeric, with missing values left empty.")


def refuse_stray_text(data: pd.DataFrame, name: str) -> None:
    """Refuse a column of numbers that a few words have turned into text."""
    values = _column(data, name)
    if is_text(values) and not isinstance(data[find(data, name)].dtype, pd.CategoricalDtype):
        as_numbers = pd.Series(pd.unique(values)).astype(str).str.fullmatch(r"[-+\s]*[\d.,\s]+")
        if as_numbers.any():
            _refuse_text(data, name, values)


def evaluate(data: pd.DataFrame, expression: Column, key: str) -> np.ndarray:
    """One value a household, numbers or labels, with missing values left in."""
    with located(key):
        if isinstance(expression, numbers.Real | np.bool_):
            return np.full(len(data), float(expression))
        if not isinstance(expression, str):
            cause = f"expected an expression or a number, not a {type(expression).__name__}."
            raise InputError("", cause, "Put the values in a column and give its name.")
        if _named(data, expression) is not None:
            return _column(data, expression)
        parsed = syntax.parse(expression)
        with Problems() as problems:
            for name in parsed.names:
                if find(data, name) is None:
                    remedy = suggest(name, known(data))
                    if name.startswith("i."):
                        remedy = f"For categories, write C({name[2:]})."
                    problems.add("", f"there is no column {name!r}.", remedy)
        columns = {name: _column(data, name) for name in parsed.names}
        _doubt_rounding(data, expression, columns)
        try:
            with np.errstate(all="ignore"):
                values = parsed.evaluate(columns.__getitem__, OPERATIONS)
        except InputError:
            for name in columns:
                refuse_stray_text(data, name)
            raise
        return np.broadcast_to(values, len(data)).astype(object if is_text(values) else float)


def _is_long(values: np.ndarray) -> bool:
    return not is_text(values) and bool((np.abs(values) >= LONGEST_EXACT).any())


def _holds_whole_numbers(column: pd.Series) -> bool:
    """In a type that keeps every digit."""
    return pd.api.types.infer_dtype(column) in ("integer", "decimal")


def _doubt_rounding(data: pd.DataFrame, expression: str, columns: dict[str, np.ndarray]) -> None:
    for name, values in columns.items():
        if _is_long(values) and _holds_whole_numbers(data[find(data, name)]):
            rest = re.sub(rf"missing\(\s*`?{re.escape(name)}`?\s*\)", "", expression)
            if name in rest:
                syntax.doubt(
                    f"{expression!r} rounds {name!r} to 16 digits, so different values may count "
                    "as one. Use the column by its name alone, or give shorter identifiers."
                )


def as_column(data: pd.DataFrame, expression: Column, key: str) -> pd.Series:
    """Like `evaluate`, but a long identifier under a new name keeps its digits."""
    values = evaluate(data, expression, key)
    if (name := _named(data, expression)) is not None and _is_long(values):
        return data[name]
    return pd.Series(values, data.index)


def evaluate_numbers(data: pd.DataFrame, expression: Column, key: str) -> Values:
    """One number a household, which may be missing or infinite."""
    values = evaluate(data, expression, key)
    if is_text(values):
        with located(key):
            _refuse_text(data, str(expression), values)
    return values


def refuse_missing(
    data: pd.DataFrame, missing: Mask, expression: Column, key: str, remedy: str = ""
) -> None:
    remedy = remedy or "Fill them in, as with where(missing(x), 0, x), or drop them with data.keep."
    refuse(data, missing, key, f"a missing or infinite value for {expression!r}", remedy)


def finite(data: pd.DataFrame, expression: Column, key: str) -> Values:
    values = evaluate_numbers(data, expression, key)
    refuse_missing(data, ~np.isfinite(values), expression, key)
    return values


def non_negative(data: pd.DataFrame, expression: Column, key: str) -> Values:
    values = finite(data, expression, key)
    remedy = "Correct the values (surveys often code 'no answer' so), or drop them with data.keep."
    refuse(data, values < 0, key, f"a negative value for {expression!r}", remedy)
    return values


def flags(data: pd.DataFrame, expression: Column, key: str, remedy: str = "") -> Mask:
    values = evaluate_numbers(data, expression, key)
    refuse_missing(data, np.isnan(values), expression, key, remedy)
    fault = f"a value other than 0 or 1 for {expression!r}"
    refuse(data, ~np.isin(values, (0, 1)), key, fault, 'Write a condition, such as "status == 2".')
    return values == 1


def categories(data: pd.DataFrame, expression: Column, key: str) -> pd.Categorical:
    """Each household's group, with the groups in their natural order and none empty."""
    values = evaluate(data, expression, key)
    missing = pd.isna(values) if is_text(values) else ~np.isfinite(values)
    refuse_missing(data, missing, expression, key)
    groups = _groups(data, expression, values)
    if not pd.api.types.is_numeric_dtype(groups.categories):
        doubt_spellings(groups.categories, repr(expression))
    elif groups.categories.dtype.kind == "f" and _is_long(groups.categories.to_numpy()):
        syntax.doubt(
            f"{expression!r} has numbers too long for their last digits to be kept, so different "
            "identifiers may count as one. Store them as text or as whole numbers."
        )
    return groups


def _groups(data: pd.DataFrame, expression: Column, values: np.ndarray) -> pd.Categorical:
    if (name := _named(data, expression)) is not None:
        # Read afresh, since floats would merge long identifiers and lose a categorical's order.
        column = data[name]
        if isinstance(column.dtype, pd.CategoricalDtype) or pd.api.types.is_integer_dtype(column):
            return pd.Categorical(column).remove_unused_categories()
        if _is_long(values) and _holds_whole_numbers(column):
            return pd.Categorical(column.astype(str))
    if is_text(values):
        return pd.Categorical(values.astype(str))
    whole = np.all(values == np.round(values)) and not _is_long(values)
    return pd.Categorical(values.astype(np.int64) if whole else values)

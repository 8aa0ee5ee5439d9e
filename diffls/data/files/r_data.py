"""A data frame that R saved, as .rds or as the only one in an .RData file.

`rdata` parses the file. Its own conversion drops labels and knows neither dates nor 64-bit
integers, so the columns are converted here.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from rdata.parser import CharFlags, RObject, RObjectType, parse_data

from diffls.data.files.cells import as_text
from diffls.data.files.contents import Contents, Wanted, chosen, read_as, whole_numbers
from diffls.data.files.packing import Source
from diffls.errors import InputError, listing

_NUMERIC = RObjectType.LGL, RObjectType.INT, RObjectType.REAL
_SAVE_ONE = "In R, save one data frame with saveRDS."


def read(source: Source, wanted: Wanted, encoding: str | None) -> Contents:
    with read_as("R", "Copy it again. If it is whole, give its encoding."):
        with source.seekable() as file:
            raw = file.read()
        with warnings.catch_warnings():
            # It only warns of what no whole file holds.
            warnings.filterwarnings("error", category=UserWarning, module="rdata")
            parsed = parse_data(raw, extension=".rda" if raw.startswith(b"RD") else ".rds")
        table = _only_table(parsed.object)
        encoding = encoding or parsed.extra.encoding or "utf-8"
        names = _words(_attributes(table)["names"], encoding)
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError("", f"several columns are called {twice[0]!r}.", "Rename all but one.")
        vectors = dict(zip(names, table.value, strict=True))
        columns, value_labels, column_labels = {}, {}, {}
        for name in chosen(names, wanted):
            attributes = _attributes(vectors[name])
            if "integer64" in _classes(vectors[name]) and raw.startswith((b"A", b"RDA")):
                cause = "R has lost the last digits of these long integers by saving them as text."
                raise InputError(name, cause, "Save it again without ascii = TRUE.")
            columns[name] = _column(vectors[name], name, encoding)
            if "labels" in attributes and "names" in (about := _attributes(attributes["labels"])):
                codes = _column(attributes["labels"], name, encoding).tolist()
                pairs = zip(codes, _words(about["names"], encoding), strict=True)
                value_labels[name] = {code: word for code, word in pairs if pd.notna(code)}
            if "label" in attributes and attributes["label"].info.type == RObjectType.STR:
                column_labels[name] = " ".join(filter(None, _words(attributes["label"], encoding)))
        return Contents(pd.DataFrame(columns), names, value_labels, column_labels)


def _pairs(pairs: RObject | None) -> Iterator[tuple[str, RObject]]:
    while pairs is not None and pairs.info.type == RObjectType.LIST and pairs.tag is not None:
        symbol = pairs.tag.referenced_object or pairs.tag
        value, pairs = pairs.value
        yield symbol.value.value.decode(errors="replace"), value


def _attributes(value: RObject) -> dict[str, RObject]:
    return dict(_pairs(value.attributes))


def _words(vector: RObject, encoding: str) -> list[Any]:
    return [_word(each, encoding) for each in vector.value]


def _word(word: RObject, encoding: str) -> str | None:
    if word.value is None:
        return None
    if word.info.gp & CharFlags.LATIN1:
        return word.value.decode("latin-1")
    return word.value.decode("utf-8" if word.info.gp & CharFlags.UTF8 else encoding)


def _classes(value: RObject) -> list[str]:
    attributes = _attributes(value)
    return _words(attributes["class"], "utf-8") if "class" in attributes else []


def _only_table(saved: RObject) -> RObject:
    objects = dict(_pairs(saved)) or {"": saved}
    tables = [name for name, value in objects.items() if "data.frame" in _classes(value)]
    if len(tables) != 1:
        held = f"the data frames {listing(tables)}" if tables else "no data frame"
        raise InputError("", f"this R file holds {held}.", _SAVE_ONE)
    return objects[tables[0]]


def _column(vector: RObject, name: str, encoding: str) -> Any:
    attributes, classes = _attributes(vector), _classes(vector)
    is_matrix = "dim" in attributes and np.prod(attributes["dim"].value[1:]) > 1
    if is_matrix or vector.info.type not in (*_NUMERIC, RObjectType.STR):
        cause = "in R this column is a list or a matrix, and not one value a row."
        raise InputError(name, cause, "Remove it there, or leave it out of `columns`.")
    if vector.info.type == RObjectType.STR:
        text = as_text(pa.array([word or None for word in _words(vector, encoding)], pa.string()))
        declared = _words(attributes["na_values"], encoding) if "na_values" in attributes else []
        return text.mask(text.isin(declared))
    values, is_missing = np.ma.getdata(vector.value), np.ma.getmaskarray(vector.value)
    if "integer64" in classes:  # the package bit64 keeps an integer's bits in a float
        whole = values.astype(float).view(np.int64)
        return whole_numbers(pa.array(whole, mask=whole == np.iinfo(np.int64).min))
    if "factor" in classes:
        levels = pd.Series(_words(attributes["levels"], encoding), dtype=object).infer_objects()
        words = levels.reindex(np.where(is_missing, -1, values.astype(int) - 1)).to_numpy()
        return pd.Categorical(words, levels.dropna().unique(), ordered="ordered" in classes)
    # SPSS's own missing values, as the package haven keeps them.
    if "na_values" in attributes:
        is_missing = is_missing | np.isin(values, attributes["na_values"].value)
    if "na_range" in attributes:
        low, high = attributes["na_range"].value
        is_missing = is_missing | ((values >= low) & (values <= high))
    if vector.info.type == RObjectType.REAL:
        numbers = np.where(is_missing | np.isnan(values), np.nan, values)
    else:
        numbers = whole_numbers(pa.array(values.astype(np.int64), mask=is_missing))
    if "Date" in classes or "POSIXct" in classes:
        seconds = np.floor(numbers * (86_400.0 if "Date" in classes else 1.0))
        return np.where(np.isfinite(seconds), seconds, np.nan).astype("datetime64[s]")
    return numbers

"""Parquet files, folders of Parquet parts, and Feather or Arrow files."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pyarrow.feather
import pyarrow.parquet

from diffls.data.files import kinds
from diffls.data.files.contents import (
    Contents,
    Wanted,
    chosen,
    cut_short,
    read_as,
    require_room,
    whole_numbers,
)
from diffls.data.files.packing import Source
from diffls.errors import InputError, listing

_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


def read(source: Source, kind: str, wanted: Wanted) -> Contents:
    with read_as(kind), source.seekable() as file:
        if kind == kinds.PARQUET:
            parquet = pyarrow.parquet.ParquetFile(file)
            names = _names(parquet.schema_arrow)
            kept = chosen(names, wanted)
            require_room(parquet.metadata.num_rows, kept)
            return _contents(parquet.read(_stored(parquet.schema_arrow, kept)), names, kept)
        if kind == kinds.ARROW_STREAM:
            file.seek(max(source.size - len(_END_OF_STREAM), 0))
            if file.read() != _END_OF_STREAM:
                raise cut_short("the mark that ends an Arrow stream is not there")
            file.seek(0)
            table = pa.ipc.open_stream(file).read_all()
        elif source.start().startswith(b"ARROW1"):
            schema = pa.ipc.open_file(file).schema
            kept = chosen(_names(schema), wanted)
            table = pyarrow.feather.read_table(file, _stored(schema, kept) or None)
            return _contents(table, _names(schema), kept)
        else:
            table = pyarrow.feather.read_table(file)
        names = _names(table.schema)
        return _contents(table, names, chosen(names, wanted))


def read_folder(folder: Path, wanted: Wanted) -> Contents:
    """As Spark, Arrow and Dask write one. A folder called year=2024 gives a column."""
    parts = _parts(folder)
    schemas = []
    for part in parts:
        with read_as(f"Parquet part, {part.name}, of a folder's"):
            schemas.append(pyarrow.parquet.read_schema(part))
        if odd := sorted(set(_names(schemas[0])) ^ set(_names(schemas[-1]))):
            cause = f"its parts {parts[0].name} and {part.name} differ in {listing(odd)}."
            raise InputError("", cause, "Keep each table in a folder of its own.")
    with read_as(kinds.PARQUET):
        files = [part.as_posix() for part in parts]
        layout = {"partitioning": "hive", "partition_base_dir": folder.as_posix()}
        found = pyarrow.dataset.dataset(files, **layout).schema
        by_folder = pa.schema([x for x in found if x.name not in schemas[0].names])
        try:
            schema = pa.unify_schemas([*schemas, by_folder], promote_options="permissive")
        except pa.ArrowException as error:
            cause = f"its parts differ in a column's type ({error})."
            raise InputError("", cause, "Write them again with the same types.") from None
        dataset = pyarrow.dataset.dataset(files, schema=schema, **layout)
        names = _names(schema)
        kept = chosen(names, wanted)
        require_room(dataset.count_rows(), kept)
        return _contents(dataset.to_table(_stored(schema, kept)), names, kept)


def _parts(folder: Path) -> list[Path]:
    """With part 9 before part 10, and without marks such as _SUCCESS."""
    if (folder / "_temporary").exists():
        raise cut_short("the program that writes this folder has not finished")
    files = [
        path
        for path in folder.rglob("*")
        if path.is_file() and not any(x[0] in "._" for x in path.relative_to(folder).parts)
    ]
    for path in files:
        with path.open("rb") as file:
            if file.read(4) != b"PAR1":
                cause = f"it is a folder, and {path.name} in it is no Parquet file."
                raise InputError("", cause, "Name one file, or a folder of Parquet parts alone.")
    if not files:
        raise InputError("", "it is a folder with no data in it.", "Check the path.")
    return sorted(files, key=lambda path: re.sub(r"\d+", lambda x: x[0].zfill(20), str(path)))


def _counted_index(schema: pa.Schema) -> list[str]:
    """A named index that pandas stored as a mere range."""
    indexes = (schema.pandas_metadata or {}).get("index_columns", [])
    named = [x["name"] for x in indexes if isinstance(x, dict) and x["name"] is not None]
    return [str(name) for name in named if str(name) not in schema.names]


def _names(schema: pa.Schema) -> list[str]:
    """With the levels of a named index first."""
    stored = [name for name in schema.names if not re.fullmatch(r"__index_level_\d+__", name)]
    if twice := [name for name in stored if stored.count(name) > 1]:
        raise InputError("", f"several columns are called {twice[0]!r}.", "Rename all but one.")
    indexes = (schema.pandas_metadata or {}).get("index_columns", [])
    levels = [name for name in indexes if name in stored]
    return [*_counted_index(schema), *levels, *(name for name in stored if name not in levels)]


def _stored(schema: pa.Schema, kept: Sequence[str]) -> list[str]:
    return [name for name in kept if name in schema.names] or schema.names[:1]


def _contents(table: pa.Table, names: Sequence[str], kept: Sequence[str]) -> Contents:
    table.validate(full=True)
    frame = table.to_pandas().rename(columns=str)
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    frame = (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
    frame = frame.rename(columns=str)
    for name in set(kept) & set(table.column_names):
        if pa.types.is_integer(table[name].type) and frame[name].dtype == float:
            frame[name] = whole_numbers(table[name].combine_chunks())
    if set(kept) <= set(frame.columns):
        frame = frame[list(kept)]
    elif len(kept) == len(names):  # pandas stores headings of several levels under other names
        names = list(frame.columns)
    single = [name for name, dtype in frame.dtypes.items() if str(dtype).lower() == "float32"]
    return Contents(pd.DataFrame(frame), names, single_precision=frozenset(single))

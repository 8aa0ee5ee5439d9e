"""IPUMS's fixed-width extracts, and the DDI codebook that says where each column lies."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from diffls.data.files import cells, decoding, packing
from diffls.data.files.contents import Contents, Wanted, chosen, no_rows, read_as, whole_numbers
from diffls.data.files.packing import Source
from diffls.errors import InputError, count, listing, located, warn

_EXTRACT = re.compile(r"[a-z]+_\d{5}")
_RIGHT_ONE = "Check that the file is not cut short, and that the codebook is this extract's."
_RECTANGULAR = "Ask IPUMS for a rectangular extract."
_HOUSEHOLD, _PERSON = "H", "P"


@dataclass(frozen=True)
class Variable:
    start: int
    end: int
    decimals: int
    """The last so many digits come after a point that is not written."""
    is_text: bool
    records: tuple[str, ...]
    """In a hierarchical extract, the types of record that have it."""
    label: str
    value_labels: dict[Any, str]


@dataclass(frozen=True)
class Codebook:
    extract: str
    """The name of the file that it describes."""
    is_hierarchical: bool
    variables: dict[str, Variable]


def beside(path: Path) -> Path | None:
    """usa_00001.xml, for usa_00001.dat.gz."""
    stem = re.sub(r"(?i)(\.(dat|csv|txt|gz|bz2|xz|zst|zip))+$", "", path.name)
    found = path.with_name(f"{stem}.xml")
    if found == path or not found.is_file():
        return None
    with found.open("rb") as file:
        return found if b"codeBook" in file.read(4096) else None


def read_codebook(path: Path) -> Codebook:
    remedy = "Give the DDI codebook, whose name ends in .xml, as IPUMS offers it with the extract."
    with located(file=str(path)), read_as("DDI codebook", remedy):
        with packing.unpacked(path).open() as file:
            root = ElementTree.parse(file).getroot()
        described = root.findall("{*}dataDscr/{*}var")
        variables = {x.get("name") or x.attrib["ID"]: _variable(x) for x in described}
        if not variables or len(variables) < len(described):
            raise InputError("", "it does not describe each column once.", remedy)
        is_hierarchical = root.find(".//{*}fileStrc[@type='hierarchical']") is not None
        return Codebook(root.findtext(".//{*}fileName", "").strip(), is_hierarchical, variables)


def _variable(element: ElementTree.Element) -> Variable:
    place = element.findall("{*}location")[0].attrib
    start, end = int(place["StartPos"]) - 1, int(place["EndPos"])
    decimals = int(element.get("dcml") or 0)
    if not (0 <= start < end < 2**24 and 0 <= decimals <= 22):
        raise ValueError(f"{element.get('name')} has an impossible place")
    is_text = element.find("{*}varFormat[@type='character']") is not None
    words: dict[Any, str] = {}
    for category in element.findall("{*}catgry"):
        code, word = (category.findtext(tag, "").strip() for tag in ("{*}catValu", "{*}labl"))
        if word and is_text:
            words[code] = word
        elif word and re.fullmatch(r"-?\d+", code):
            words[int(code) / 10**decimals if decimals else int(code)] = word
        elif word and re.fullmatch(r"-?\d*\.\d+", code):
            words[float(code)] = word
    records = tuple(element.get("rectype", "").split())
    label = element.findtext("{*}labl", "").strip()
    return Variable(start, end, decimals, is_text, records, label, words)


def has_header(start: bytes, codebook: Codebook) -> bool:
    """Whether the extract came as CSV, whose decimals are written out."""
    words = re.findall(r"\w+", start.partition(b"\n")[0].decode("latin-1").upper())
    return any(name.upper() in words for name in codebook.variables)


def labelled(frame: pd.DataFrame, names: Sequence[str], codebook: Codebook) -> Contents:
    described = {name.upper(): variable for name, variable in codebook.variables.items()}
    known = {name: described[name.upper()] for name in frame if name.upper() in described}
    value_labels = {name: x.value_labels for name, x in known.items() if x.value_labels}
    return Contents(frame, names, value_labels, {name: x.label for name, x in known.items()})


def read(source: Source, wanted: Wanted, codebook: Codebook, encoding: str | None) -> Contents:
    ours, theirs = (_EXTRACT.match(name) for name in (source.path.name, codebook.extract))
    if ours and theirs and ours[0] != theirs[0]:
        cause = f"it describes the extract {theirs[0]}, and these data are {ours[0]}."
        raise InputError("codebook", cause, "Give this extract's own codebook.")
    names = list(codebook.variables)
    variables = {name: codebook.variables[name] for name in chosen(names, wanted)}
    pieces: dict[str, list[pa.Array]] = {name: [] for name in variables}
    types = []
    # IPUMS writes Latin-1, and counts places in characters.
    for block in decoding.blocks(source, encoding or "latin-1"):
        lines = pa.array(block.text.split(b"\n")[:-1], pa.large_binary()).cast(pa.large_string())
        is_filled = pc.binary_length(lines).to_numpy() > 0
        lines, numbers = lines.filter(is_filled), block.first_line + np.flatnonzero(is_filled)
        types.append(_record_types(lines, numbers, codebook))
        for name, variable in variables.items():
            piece = _field(lines, variable, block.text.isascii())
            if codebook.is_hierarchical:
                piece = pc.if_else(np.isin(types[-1], variable.records), piece, None)
            pieces[name].append(piece)
    if not any(map(len, types)):
        raise no_rows()
    rows = _persons_and_households(np.concatenate(types)) if codebook.is_hierarchical else None
    columns = {}
    for name, variable in variables.items():
        text = pa.concat_arrays(pieces.pop(name))
        if rows is not None:
            text = text.take(rows[_PERSON if _PERSON in variable.records else _HOUSEHOLD])
        columns[name] = _values(text, variable, name)
    return labelled(pd.DataFrame(columns), names, codebook)


def _field(lines: pa.Array, variable: Variable, is_ascii: bool) -> pa.Array:
    if is_ascii:
        raw = pc.binary_slice(lines.view(pa.large_binary()), variable.start, variable.end)
        return raw.view(pa.large_string())
    return pc.utf8_slice_codeunits(lines, variable.start, variable.end)


def _record_types(lines: pa.Array, numbers: np.ndarray, codebook: Codebook) -> np.ndarray:
    """Each line's, once its length is found to be that of such a record."""
    variables = codebook.variables.values()
    types, width = np.full(len(lines), _PERSON), np.full(len(lines), max(x.end for x in variables))
    longest = width.copy()
    if codebook.is_hierarchical:
        known = {record for x in variables for record in x.records}
        if known != {_HOUSEHOLD, _PERSON} or "RECTYPE" not in codebook.variables:
            cause = (
                f"this hierarchical extract has records of the types {listing(sorted(known))}, "
                "and only households with persons (H and P, told by RECTYPE) can be joined."
            )
            raise InputError("", cause, _RECTANGULAR)
        marks = _field(lines, codebook.variables["RECTYPE"], is_ascii=False)
        types = marks.to_numpy(zero_copy_only=False).astype(str)
        if len(odd := numbers[~np.isin(types, list(known))]):
            raise InputError("", f"line {odd[0]} is no household and no person.", _RIGHT_ONE)
        for record in known:
            width[types == record] = max(x.end for x in variables if record in x.records)
    length = pc.utf8_length(lines).to_numpy()
    if len(odd := np.flatnonzero((length < width) | (length > longest))):
        cause = (
            f"line {numbers[odd[0]]} has {count(int(length[odd[0]]), 'character')}, and the "
            f"codebook describes {width[odd[0]]:,}."
        )
        raise InputError("", cause, _RIGHT_ONE)
    return types


def _persons_and_households(types: np.ndarray) -> dict[str, np.ndarray]:
    """The place of each person's record, and of the household's, which is the last before it."""
    persons, households = (np.flatnonzero(types == record) for record in (_PERSON, _HOUSEHOLD))
    if not len(persons) or types[0] != _HOUSEHOLD:
        raise InputError("", "it does not begin with a household and its persons.", _RIGHT_ONE)
    own = households[np.searchsorted(households, persons) - 1]
    if vacant := len(households) - len(np.unique(own)):
        warn(
            f"Left out for having no persons, as when vacant: {count(vacant, 'household record')}."
        )
    return {_PERSON: persons, _HOUSEHOLD: own}


def _values(text: pa.Array, variable: Variable, name: str) -> Any:
    text = pc.utf8_trim_whitespace(text)
    text = pc.if_else(pc.equal(text, ""), None, text)
    if variable.is_text:
        return cells.as_text(text)
    is_whole = pc.match_substring_regex(text, r"\A-?[0-9]+\z")
    if pc.all(is_whole, min_count=0).as_py() and not variable.decimals:
        is_too_long = pc.any(pc.greater(pc.binary_length(pc.utf8_ltrim(text, "0")), 18)).as_py()
        return cells.as_text(text) if is_too_long else whole_numbers(text.cast(pa.int64()))
    is_odd = pc.invert(pc.match_substring_regex(text, r"\A-?([0-9]+\.?[0-9]*|\.[0-9]+)\z"))
    if (row := pc.index(is_odd, True).as_py()) >= 0:
        cause = f"row {row + 1} holds {text[row].as_py()!r} where the codebook has a number."
        raise InputError(name, cause, _RIGHT_ONE)
    numbers = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    # A point that is written overrides the implied one.
    is_implied = is_whole.fill_null(True).to_numpy(zero_copy_only=False)
    return np.where(is_implied, numbers / 10.0**variable.decimals, numbers)

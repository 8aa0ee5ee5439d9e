"""From a file's bytes to blocks of whole lines in UTF-8, in encodings that it does not declare."""

import codecs
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from diffls.data.files.packing import Source
from diffls.errors import InputError

BLOCK_BYTES = 1 << 23
_LONGEST_LINE = 1 << 24
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_REMEDY = 'Save it as UTF-8, or give its encoding, such as encoding = "cp1252" or "shift_jis".'
_WESTERN = re.compile("[À-ÿŒœŠšŽžŸ€£¥¢§°²³µªº«»–—‘’‚“”„…\xa0]{1,3}")
_KANA_AND_KANJI = "\u3000-\u30ff\u4e00-\u9fff\uf929-\ufa2d\uff01-\uff5e\uffe0-\uffe5"
_SIGNS = "§°±×÷\u2010-\u22bf\u2460-\u2473\u25a0-\u266f\u3231-\u33cd"
_HALF_WIDTH = "\uff61-\uff9f"
_JAPANESE = re.compile(f"[{_KANA_AND_KANJI}{_SIGNS}{_HALF_WIDTH}]+")
_FULL_WIDTH = re.compile(f"[{_KANA_AND_KANJI}{_SIGNS}]")


class Block(NamedTuple):
    first_line: int
    text: bytes
    """Every line ends with a line feed."""


def blocks(source: Source, encoding: str | None) -> Iterator[Block]:
    start = source.start()
    encoding = _evident(start, encoding)
    with source.open() as file:
        pieces: Iterable[bytes] = iter(lambda: file.read(BLOCK_BYTES), b"")
        if encoding is not None:
            pieces = _as_utf8(pieces, encoding)
        line, guess = 1, None
        for text in _whole_lines(pieces):
            if b"\0" in text:
                place = line + text.count(b"\n", 0, text.index(b"\0"))
                cause = f"line {place} holds bytes that are no text, so it may be damaged."
                raise InputError("", cause, "Copy it again, or give its encoding.")
            if encoding is None and not text.isascii():
                guess = _guessed(Block(line, text), guess)
                text = text if guess == "utf-8" else text.decode(guess).encode()
            yield Block(line, text)
            line += int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def _evident(start: bytes, given: str | None) -> str | None:
    """The encoding that a byte-order mark, the user or the zeros of UTF-16 give."""
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    if given is not None:
        try:
            "a".encode(given)
        except (LookupError, TypeError, ValueError):
            raise InputError("encoding", f"there is no encoding {given!r}.", _REMEDY) from None
        return given
    if b"\0" not in start:
        return None
    name = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    text = start.decode(name, "ignore")
    if re.search("[\0-\x08]", text) or (not re.search("[\r\n]", text) and len(start) < 4096):
        cause = "this is neither text nor a kind of file that diffls knows, or it is damaged."
        raise InputError("", cause, "Copy it again, or export the table as CSV or Parquet.")
    return name


def _as_utf8(pieces: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for piece in pieces:
            text = decoder.decode(piece).encode()
            line += text.count(b"\n")
            yield text
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].count(b"\n")
        raise InputError("", f"line {line} is not {encoding} text.", _REMEDY) from None
    if decoder.getstate()[0]:
        cause = f"it ends within a character, so it is cut short or not {encoding} text."
        raise InputError("", cause, _REMEDY)


def _whole_lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for piece in pieces:
        # A carriage return at the very end may have its line feed in the next piece.
        end = max(piece.rfind(b"\n"), piece.rfind(b"\r", 0, -1)) + 1
        text, rest = (rest + memoryview(piece)[:end], piece[end:]) if end else (b"", rest + piece)
        if len(rest) > _LONGEST_LINE:
            cause = f"a line is longer than the limit of {_LONGEST_LINE >> 20} MB."
            raise InputError("", cause, "Give a header and then one row a line.")
        if text:
            yield _with_line_feeds(text)
    if rest := rest.rstrip(b"\r\x1a"):  # DOS marks the end of a file with Ctrl-Z
        yield _with_line_feeds(rest + b"\n")


def _with_line_feeds(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _guessed(block: Block, so_far: str | None) -> str:
    """A survey has too few words for statistical detectors, so each script is tried by its rules.

    Where none fits, or both do, or a later block contradicts the first, the user must say.
    """
    try:
        block.text.decode()
    except UnicodeDecodeError as error:
        fits = [] if so_far == "utf-8" else _legacy_encodings(block.text)
        if so_far in fits:
            return str(so_far)
        if so_far is None and len(fits) == 1:
            return fits[0]
        position = error.start
    else:
        if so_far in (None, "utf-8"):
            return "utf-8"
        position = next(re.finditer(rb"[\x80-\xff]", block.text)).start()
    line = block.first_line + block.text.count(b"\n", 0, position)
    raise InputError("", f"line {line} is not {so_far or 'utf-8'} text.", _REMEDY)


def _legacy_encodings(raw: bytes) -> list[str]:
    western, japanese, fits = _foreign(raw, "cp1252"), _foreign(raw, "cp932"), []
    if western and all(_WESTERN.fullmatch(run) for run, _ in western):
        fits.append("cp1252")
    if japanese and all(_JAPANESE.fullmatch(run) for run, _ in japanese):
        # A capital with an accent passes for half-width kana. A small one and the letter after it
        # pass for one kanji, but then stand inside a word.
        kanji = [(len(_FULL_WIDTH.findall(run)), in_word) for run, in_word in japanese]
        if any(number > 1 or (number == 1 and not in_word) for number, in_word in kanji):
            fits.append("cp932")
    return fits


def _foreign(raw: bytes, encoding: str) -> set[tuple[str, bool]]:
    """The runs of characters beyond ASCII, each with whether a Latin letter touches it."""
    try:
        decoded = raw.decode(encoding)
    except UnicodeDecodeError:
        return set()
    runs = set(re.findall(r"([A-Za-z]?)([^\x00-\x7f]+)(?=([A-Za-z]?))", decoded))
    return {(run, bool(before or after)) for before, run, after in runs}

"""From a file's bytes to its text: compression, and encodings that the file does not declare."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib

from diffls.errors import InputError, listing

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_REMEDY = 'Save it as UTF-8, or give its encoding, such as encoding = "cp1252" or "shift_jis".'
_WESTERN = re.compile("[À-ÿŒœŠšŽžŸ€£¥¢§°²³µªº«»–—‘’‚“”„…\xa0]{1,3}")
_JAPANESE = re.compile("[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e\uffe5]+")


def unpacked(raw: bytes) -> bytes:
    try:
        if raw.startswith(b"PK\x03\x04"):
            return _only_member(zipfile.ZipFile(io.BytesIO(raw)))
        if re.match(rb"BZh[1-9]1AY", raw):
            return bz2.decompress(raw)
        if raw.startswith(b"\xfd7zXZ"):
            return lzma.decompress(raw)
        return gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError("", f"cannot unpack it: {error}.", "Check that it is whole.") from None


def _only_member(archive: zipfile.ZipFile) -> bytes:
    names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
    if len(names) != 1:
        remedy = "Unpack the one that you want. A workbook's name must end in .xlsx."
        raise InputError("", f"the archive holds {listing(names, 4) or 'no file'}.", remedy)
    return archive.read(names[0])


def text(raw: bytes, encoding: str | None) -> str:
    marked = [name for mark, name in _MARKS.items() if raw.startswith(mark)]
    encoding = marked[0] if marked else encoding or _likely(raw)
    try:
        decoded = raw.decode(encoding)
    except (LookupError, TypeError):
        raise InputError("encoding", f"there is no encoding {encoding!r}.", _REMEDY) from None
    except UnicodeError as error:
        line = raw[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError("", f"line {line} is not {encoding} text.", _REMEDY) from None
    if "\0" in decoded:
        raise InputError("", f"this is not {encoding} text.", _REMEDY)
    return decoded


def _likely(raw: bytes) -> str:
    """A survey has too few words for statistical detectors, so each script is tried by its rules.

    Where none fits, or both do, the answer is UTF-8, whose failure asks for the encoding.
    """
    if b"\0" in (start := raw[:4000]):
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if _foreign(raw, "utf-8") is not None:
        return "utf-8"
    western, japanese = _foreign(raw, "cp1252"), _foreign(raw, "cp932")
    fits = []
    if western and all(_WESTERN.fullmatch(run) for run, _ in western):
        fits.append("cp1252")
    # An accent and the letter after it can pass for one kanji, but then stand inside a word.
    if japanese and all(_JAPANESE.fullmatch(run) for run, _ in japanese):
        could_be_accents = all(len(run) == 1 and in_word for run, in_word in japanese)
        if not could_be_accents:
            fits.append("cp932")
    return fits[0] if len(fits) == 1 else "utf-8"


def _foreign(raw: bytes, encoding: str) -> set[tuple[str, bool]] | None:
    """The runs of characters beyond ASCII, each with whether a Latin letter touches it."""
    try:
        decoded = raw.decode(encoding)
    except UnicodeDecodeError:
        return None
    runs = re.finditer(r"[^\x00-\x7f]+", "" if encoding == "utf-8" else decoded)
    return {
        (run[0], bool(re.search("[A-Za-z]", decoded[max(run.start() - 1, 0) : run.end() + 1])))
        for run in runs
    }

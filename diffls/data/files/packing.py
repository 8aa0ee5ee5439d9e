"""The bytes of a file, whatever it is packed in. Nothing is ever unpacked onto the disk."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from diffls.data.files.contents import read_as
from diffls.errors import InputError, listing, require_memory

MAX_UNPACKED = 50 * 10**9
_ANY_RATIO_UP_TO, _MAX_RATIO = 500 * 10**6, 200
"""Surveys pack to between a third and a fiftieth. Only a repeated pattern packs far tighter."""
_MAX_LAYERS = 3
_PIECE = 1 << 22

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

_STREAMS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]1AY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
    "zstd": (rb"\x28\xb5\x2f\xfd", partial(pa.CompressedInputStream, compression="zstd")),
    "lz4": (rb"\x04\x22\x4d\x18", partial(pa.CompressedInputStream, compression="lz4")),
}
_OF_WORKBOOKS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@dataclass(frozen=True)
class Source:
    """Can be opened again and again."""

    path: Path
    open: Opener
    size: int
    is_packed: bool

    def start(self) -> bytes:
        with self.open() as file:
            return file.read(4096)

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """For a reader that jumps about, a packed file is held in memory."""
        if self.is_packed:
            require_memory("", "unpacked, it", self.size, "Unpack it on the disk first.")
        with self.open() as file:
            yield io.BytesIO(file.read()) if self.is_packed else file


def unpacked(path: Path) -> Source:
    packed_size = path.stat().st_size
    source = Source(path, lambda: path.open("rb"), packed_size, is_packed=False)
    for _ in range(_MAX_LAYERS + 1):
        if (layer := _layer(source)) is None:
            return source
        kind, opener = layer
        with read_as(kind), opener() as file:
            source = Source(path, opener, measured(file, packed_size), is_packed=True)
    raise InputError("", f"it is packed more than {_MAX_LAYERS} times over.", "Unpack it first.")


def measured(file: IO[bytes], packed_size: int) -> int:
    """Unpacking it once to no purpose finds damage, and a size beyond belief, in little memory."""
    size = 0
    while piece := file.read(_PIECE):
        size += len(piece)
        require_believable(size, packed_size)
    return size


def require_believable(size: int, packed_size: int) -> None:
    limit = min(MAX_UNPACKED, max(_ANY_RATIO_UP_TO, _MAX_RATIO * packed_size))
    if size > limit:
        cause = (
            f"it unpacks to more than {limit / 1e9:.1f} GB, which is the limit for a packed file "
            f"of {packed_size / 1e6:,.1f} MB."
        )
        raise InputError("", cause, "If you trust it, unpack it or save it as a plain CSV file.")


def _layer(source: Source) -> tuple[str, Opener] | None:
    """The outermost packing, and how to open what is in it."""
    start = source.start()
    for kind, (signature, unpack) in _STREAMS.items():
        if re.match(signature, start):
            return kind, partial(_in_stream, source, unpack)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with read_as("zip"), source.seekable() as file, zipfile.ZipFile(file) as archive:
            if _OF_WORKBOOKS & set(archive.namelist()):
                return None
            member = _only([each.filename for each in archive.infolist() if not each.is_dir()])
            if archive.getinfo(member).flag_bits & 1:
                raise InputError("", "the archive has a password.", "Unpack it first.")
        return "zip", partial(_in_zip, source, member)
    if start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[:257]:
        with read_as("tar"), source.open() as file, tarfile.open(fileobj=file, mode="r|") as tar:
            member = _only([each.name for each in tar if each.isfile()])
        return "tar", partial(_in_tar, source, member)
    return None


def _only(members: list[str]) -> str:
    """Hidden files, such as those that macOS adds, and documents in PDF do not count."""
    names = [
        name
        for name in members
        if not (PurePosixPath(name).name.startswith(".") or name.lower().endswith(".pdf"))
    ]
    if len(names) != 1:
        cause = f"the archive holds {listing(names, 4) or 'no data'}."
        raise InputError("", cause, "Unpack the one file that you want.")
    return names[0]


@contextmanager
def _in_stream(outer: Source, unpack: Callable[[IO[bytes]], Any]) -> Iterator[IO[bytes]]:
    with outer.open() as file, unpack(file) as inner:
        yield inner


@contextmanager
def _in_zip(outer: Source, member: str) -> Iterator[IO[bytes]]:
    with outer.seekable() as file, zipfile.ZipFile(file) as archive, archive.open(member) as inner:
        yield inner


@contextmanager
def _in_tar(outer: Source, member: str) -> Iterator[IO[bytes]]:
    with outer.open() as file, tarfile.open(fileobj=file, mode="r|") as tar:
        inner = tar.extractfile(next(each for each in tar if each.name == member))
        assert inner is not None
        yield inner

"""Compiled programs on disk, so that a later process neither traces nor compiles.

Loading a program runs it as code, so only a folder that nobody else can write to is used. Whatever
goes wrong here costs a compilation and nothing more.
"""

import contextlib
import hashlib
import os
import tempfile
import zlib
from pathlib import Path

import jax
import platformdirs

MAX_BYTES = 500_000_000

_FOR_OTHERS = 0o077
_CHECKSUM_BYTES = 32


def folder() -> Path | None:
    """Under DIFFLS_CACHE or the user's cache folder, unless that is "off" or JAX has a cache."""
    chosen = os.environ.get("DIFFLS_CACHE") or platformdirs.user_cache_dir("diffls")
    # A program that comes out of JAX's own cache cannot be stored again whole.
    if chosen.lower() == "off" or jax.config.values["jax_compilation_cache_dir"]:
        return None
    programs = Path(chosen) / "programs"
    try:
        programs.mkdir(mode=0o700, parents=True, exist_ok=True)
        return programs if _is_private(programs.lstat()) else None
    except OSError:
        return None


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):
        return True  # Windows keeps a user's cache folder private by other means
    return status.st_uid == os.geteuid() and not status.st_mode & _FOR_OTHERS


class Entry:
    """The place of the program with this provenance, of which only a hash is written."""

    def __init__(self, folder: Path, provenance: str) -> None:
        self.path = folder / f"{hashlib.sha256(provenance.encode()).hexdigest()}.program"

    def _checksum(self, packed: bytes) -> bytes:
        """With the name, so that one entry cannot pass for another."""
        return hashlib.sha256(self.path.name.encode() + packed).digest()

    def read(self) -> bytes | None:
        """None if it is missing or damaged."""
        try:
            with self.path.open("rb") as file:
                private = _is_private(os.fstat(file.fileno()))
                checksum, packed = file.read(_CHECKSUM_BYTES), file.read()
        except OSError:
            return None
        if not private or checksum != self._checksum(packed):
            return None
        with contextlib.suppress(OSError):
            self.path.touch()  # so that pruning spares what is in use
        return zlib.decompress(packed)

    def write(self, content: bytes) -> None:
        """In one step, so that no other process sees a part."""
        packed = zlib.compress(content, 1)
        with contextlib.suppress(OSError):
            descriptor, aside = tempfile.mkstemp(".program", "unfinished-", self.path.parent)
            with open(descriptor, "wb") as file:
                file.write(self._checksum(packed) + packed)
            os.replace(aside, self.path)
            _prune(self.path.parent)


def _prune(folder: Path) -> None:
    """Keep the programs that were last used."""
    entries = [(path.stat(), path) for path in folder.glob("*.program")]
    size = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        size += status.st_size
        if size > MAX_BYTES:
            path.unlink(missing_ok=True)

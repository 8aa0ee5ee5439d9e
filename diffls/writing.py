"""Replacing files, so that a process killed at any moment leaves all the old or all the new.

No file system replaces several files in one step, but it does replace one link. So each file first
becomes a link to a copy of itself, by way of one further link, which is then turned to the new
files. Last, the links become plain files again. No other file in the folder is touched.
"""

import contextlib
import os
import shutil
import tempfile
import zlib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from diffls.errors import InputError

_OLD, _NEW, _CURRENT, _SPARE = "old", "new", "current", "spare"
_LONGEST_NAME = 255


def require_writable(key: str, folder: Path, names: Collection[str] = ()) -> None:
    """Refuse a folder that cannot be made, or cannot take these files. Nothing is written."""
    for name in (*folder.parts, *names):
        if len(os.fsencode(name)) > _LONGEST_NAME:
            raise InputError(key, f"the name {name[:20]}... is too long.", "Choose a shorter one.")
    existing = next(x for x in (folder, *folder.parents) if os.path.lexists(x))
    try:
        # Permissions alone do not tell, as on a disk that is mounted for reading.
        tempfile.TemporaryFile(dir=existing).close()
    except OSError:
        cause = f"{existing} is not a folder that can be written to."
        raise InputError(key, cause, "Choose another folder.") from None
    for name in names:
        if (folder / name).is_dir():
            raise InputError(key, f"{folder / name} is a folder.", "Choose another name.")


def replace_file(path: Path, content: bytes) -> None:
    """In a folder that exists. If `path` is a link, the file behind it is replaced."""
    path = Path(os.path.realpath(path))
    with _staging(path.parent, path.name) as staging:
        _write(staging / _NEW / path.name, content, like=path)
        (staging / _NEW / path.name).replace(path)


def replace_files(
    folder: Path, contents: Mapping[str, bytes], obsolete: Collection[str] = ()
) -> None:
    """Write these files and remove the `obsolete`, all in one step. The folder is made if need be.

    The first of `contents` names the set, so that its next writer clears up after a killed one.
    """
    folder.mkdir(parents=True, exist_ok=True)
    names = list(dict.fromkeys([*contents, *sorted(obsolete)]))
    with _staging(folder, names[0]) as staging:
        for name, content in contents.items():
            _write(staging / _NEW / name, content, like=folder / name)
        try:
            _link(staging, staging / _CURRENT, Path(_OLD))
        except OSError:
            _swap_without_links(folder, staging, names)
            return
        for name in names:
            if (folder / name).exists():
                _keep(folder / name, staging / _OLD / name)
        try:
            _turn_to(_NEW, folder, staging, names)
        except BaseException:
            _turn_to(_OLD, folder, staging, names)
            raise


def _turn_to(side: str, folder: Path, staging: Path, names: list[str]) -> None:
    for name in names:
        _link(staging, folder / name, Path(staging.name, _CURRENT, name))
    _link(staging, staging / _CURRENT, Path(side))
    _make_plain(folder, staging)


@contextlib.contextmanager
def _staging(folder: Path, name: str) -> Iterator[Path]:
    """A hidden folder, which is the same for all who write `name`."""
    staging = folder / f".diffls-{zlib.crc32(os.fsencode(name)):08x}"
    with _one_writer_at_a_time(folder):
        _clear_up(folder, staging)
        try:
            for each in (staging, staging / _OLD, staging / _NEW):
                each.mkdir()
            yield staging
        finally:
            _clear_up(folder, staging)


@contextlib.contextmanager
def _one_writer_at_a_time(folder: Path) -> Iterator[None]:
    """Where the system can lock a folder. The lock ends with the process."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _clear_up(folder: Path, staging: Path) -> None:
    if staging.exists():
        _make_plain(folder, staging)
        shutil.rmtree(staging)


def _make_plain(folder: Path, staging: Path) -> None:
    """Turn each link into the file that it shows, be that the old or the new."""
    for path in list(folder.iterdir()):
        if path.is_symlink() and path.readlink().parent == Path(staging.name, _CURRENT):
            if path.exists():
                _keep(path, _spare(staging))
                (staging / _SPARE).replace(path)
            else:
                path.unlink()


def _spare(staging: Path) -> Path:
    """A free name, from which something is then moved into place."""
    (staging / _SPARE).unlink(missing_ok=True)
    return staging / _SPARE


def _write(path: Path, content: bytes, like: Path) -> None:
    with path.open("wb") as file:
        if like.exists():
            shutil.copymode(like, path)  # what was private stays so
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _keep(path: Path, copy: Path) -> None:
    try:
        copy.hardlink_to(path.resolve())
    except OSError:
        _write(copy, path.read_bytes(), like=path)


def _link(staging: Path, path: Path, target: Path) -> None:
    """In place of whatever is at `path`, in one step."""
    _spare(staging).symlink_to(target)
    (staging / _SPARE).replace(path)


def _swap_without_links(folder: Path, staging: Path, names: list[str]) -> None:
    """As on Windows. A kill may leave some files missing, but never old ones beside new ones."""

    first, *others = names
    if (folder / first).exists():
        # It stays until it is replaced, since it may say which the others are.
        _keep(folder / first, staging / _OLD / first)
    moves = [(folder / name, staging / _OLD / name) for name in others if (folder / name).exists()]
    moves += [(staging / _NEW / x, folder / x) for x in names if (staging / _NEW / x).exists()]
    try:
        for source, target in moves:
            source.replace(target)
    except BaseException:
        for source, target in reversed(moves):
            if target.parent == folder and not source.exists():
                target.unlink()
        for old in list((staging / _OLD).iterdir()):
            old.replace(folder / old.name)
        raise

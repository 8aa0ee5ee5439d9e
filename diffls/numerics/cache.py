"""Keeps compiled programs on disk, so that a later run of the same model compiles nothing."""

import hashlib
import os
import platform
import re
import warnings
from pathlib import Path

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache

MAX_BYTES = 500_000_000


def _processor() -> str:
    """Machines that share a home folder may not share an instruction set."""
    info = Path("/proc/cpuinfo")
    flags = re.search(r"(?m)^(flags|Features).*", info.read_text()) if info.exists() else None
    words = platform.machine() + (flags[0] if flags else platform.processor())
    return hashlib.sha256(words.encode()).hexdigest()[:12]


def turn_on() -> None:
    """In DIFFLS_CACHE or the user's cache folder, unless that is "off" or JAX has a cache."""
    chosen = os.environ.get("DIFFLS_CACHE") or platformdirs.user_cache_dir("diffls")
    if chosen.lower() == "off" or jax.config.values["jax_compilation_cache_dir"]:
        return
    folder = Path(chosen) / _processor()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        _prune(folder)
    except OSError:
        return  # only speed is lost, here and where two processes meet at one entry
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    compilation_cache.reset_cache()


def _prune(folder: Path) -> None:
    """Keep the newest programs. JAX's own limit would look at every file for each new one."""
    entries = [(path.stat(), path) for path in folder.glob("*-cache")]
    size = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        if (size := size + status.st_size) > MAX_BYTES:
            path.unlink(missing_ok=True)

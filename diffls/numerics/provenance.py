"""All that a compiled program follows from, as text that is the same in any process.

Only diffls's own code has such a text. A user's class or function may change without a trace, and
may close over households' data, so whatever cannot be vouched for gives None.
"""

import dataclasses
import functools
import hashlib
import os
import platform
import re
import sys
from pathlib import Path
from types import FunctionType
from typing import Any

import equinox as eqx
import jax
import jaxlib
import numpy as np
import scipy

import diffls

_SOURCE = Path(diffls.__file__).parent
_PLAIN = (type(None), bool, int, float, str)
_CONTAINERS = (type(None), tuple, list, dict)
_LIBRARIES = {
    "diffls",
    "equinox",
    "formulaic",
    "jax",
    "lazy_loader",
    "matplotlib",
    "pydantic",
    "rdata",
}
_WRAPPERS = {
    "property": "fget",
    "classmethod": "__func__",
    "staticmethod": "__func__",
    "cached_property": "func",
    "_lru_cache_wrapper": "__wrapped__",
    "PjitFunction": "__wrapped__",
    "custom_jvp": "fun",
    "_wrap_method": "method",  # equinox's
}
_ALIASES = {"log_phi": "log_density", "_new_member_": "__new__"}  # the second is in every StrEnum
_OTHER_CALLABLES = {"builtins", "collections", "diffls", "operator", "typer", "types", "typing"}
"""The packages of what can be called but is no function, such as an alias for a type."""


class _NotOurs(Exception):
    pass


def of(structure: Any) -> str | None:
    """Of functions, pytree definitions and their static values, on this machine."""
    try:
        text = _text(structure)
    except _NotOurs:
        return None
    if _source() is None or _edited_since_import() or _patched():
        return None
    return "\n".join([text, str(_source()), _machine(), os.environ.get("XLA_FLAGS", "")])


def _text(value: Any) -> str:
    kind = type(value)
    if kind in _PLAIN:
        return repr(value)
    if kind in (tuple, list):
        return f"{kind.__name__}({','.join(map(_text, value))})"
    if kind is dict:
        return f"dict({_text(list(value.items()))})"
    if isinstance(value, jax.tree_util.PyTreeDef):
        return f"tree({_text(value.node_data())},{_text(value.children())})"
    if isinstance(value, type | FunctionType):
        return _name(value)
    if kind.__module__.startswith("equinox.") and repr(value) == "Missing":
        return "Missing"  # equinox's mark for a field with no value
    if dataclasses.is_dataclass(value):
        compared = [field.name for field in dataclasses.fields(value) if field.compare]
        return _name(kind) + _text([getattr(value, name) for name in compared])
    if isinstance(value, tuple):
        return _name(kind) + _text(tuple(value))
    raise _NotOurs


def _name(definition: Any) -> str:
    """Of a class or a function that this name leads back to, which rules out any closure."""
    module, name = definition.__module__, definition.__qualname__
    if definition in _CONTAINERS:
        return name
    found: Any = sys.modules.get(module) if str(module).startswith("diffls.") else None
    for part in name.split("."):
        found = getattr(found, part, None)
    if definition is not found and definition is not getattr(found, "__wrapped__", None):
        raise _NotOurs
    return f"{module}.{name}"


@functools.cache
def _files() -> list[Path]:
    return sorted(_SOURCE.rglob("*.py"))


@functools.cache
def _source() -> str | None:
    """None where diffls is installed without its source files."""
    if not _files():
        return None
    digest = hashlib.sha256()
    for path in _files():
        digest.update(path.relative_to(_SOURCE).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


def _edited_since_import() -> bool:
    """The files then no longer say what this process runs."""
    try:
        statuses = [path.stat() for path in _files()]
    except OSError:
        return True
    return any(max(each.st_mtime, each.st_ctime) > diffls._IMPORTED_AT for each in statuses)


def _patched() -> bool:
    """Whether a function in one of diffls's modules or classes has been replaced."""
    modules = [module for name, module in sys.modules.copy().items() if name.startswith("diffls.")]
    for module in modules:
        classes = [x for x in list(vars(module).values()) if isinstance(x, type)]
        for home in (module, *(x for x in classes if x.__module__ == module.__name__)):
            if not all(_belongs(name, member) for name, member in list(vars(home).items())):
                return True
    return False


def _belongs(name: str, member: Any) -> bool:
    """A function must go by its own name, and come from diffls or its libraries."""
    while wrapped := _WRAPPERS.get(type(member).__name__):
        member = getattr(member, wrapped)
    if type(member) is FunctionType:
        package = member.__globals__.get("__name__", "builtins").partition(".")[0]
        is_generated = package.startswith("namedtuple_")
        is_trusted = is_generated or package in _LIBRARIES or package in sys.stdlib_module_names
        return is_trusted and (member.__name__ == _ALIASES.get(name, name) or name.startswith("__"))
    if isinstance(member, type) or not callable(member) or name.startswith("__"):
        return True
    return type(member).__module__.partition(".")[0] in _OTHER_CALLABLES


@functools.cache
def _machine() -> str:
    """Hosts that share a home folder may share neither libraries nor an instruction set."""
    info = Path("/proc/cpuinfo")
    first_core = info.read_text().partition("\n\n")[0] if info.exists() else platform.processor()
    processor = re.sub(r"(?mi)^(cpu MHz|bogomips|microcode).*", "", first_core)
    versions = [library.__version__ for library in (jax, jaxlib, eqx, np, scipy)]
    client = jax.local_devices()[0].client
    return repr([versions, sys.version, platform.machine(), processor, client.platform_version])

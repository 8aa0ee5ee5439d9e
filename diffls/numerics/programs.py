"""Functions compiled once for each structure of their arguments, and kept in memory and on disk.

As under `equinox.filter_jit`, arrays are the inputs and all else is structure. Unlike there, XLA
works in the background: several programs compile side by side, and Ctrl-C is heard meanwhile.
"""

import contextlib
import functools
import gc
import hashlib
import pickle
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import equinox as eqx
import jax
import jax.extend.backend
import jax.extend.core
import numpy as np
from jax.experimental import serialize_executable
from jaxtyping import PyTree

from diffls.numerics import compiler, provenance, store

Function = TypeVar("Function", bound=Callable[..., Any])

MOST_PROGRAMS = 256
"""In memory. The one that was used longest ago gives way."""

_MOST_OF_MAPS = 1 / 2

_SETTINGS = (
    "jax_enable_x64",
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_threefry_partitionable",
    "jax_random_seed_offset",
)
"""Those of JAX's that change what a function computes."""


class Structure(NamedTuple):
    """A pytree without its arrays, each of which leaves None in `static`."""

    tree: Any
    static: tuple

    @classmethod
    def split(cls, whole: PyTree) -> tuple["Structure", list[Any]]:
        leaves, tree = jax.tree.flatten(whole)
        static = tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)
        return cls(tree, static), [leaf for leaf in leaves if eqx.is_array(leaf)]

    def filled(self, arrays: Sequence[Any]) -> PyTree:
        remaining = iter(arrays)
        return self.tree.unflatten([next(remaining) if x is None else x for x in self.static])

    def __reduce__(self) -> tuple:
        # By an example, since equinox's pytree definitions do not survive a pickle.
        return _structure_of, (self.filled([np.zeros(()) for _ in self.static]),)


def _structure_of(example: PyTree) -> Structure:
    return Structure.split(example)[0]


class Program(NamedTuple):
    """`run` takes the arguments' arrays, and gives those that fill `results`."""

    run: Callable[..., Sequence[Any]]
    results: Structure


class _Request(NamedTuple):
    function: Callable[..., Any]
    arguments: Structure
    kinds: tuple[type, ...]
    """Of the static values, since 1, 1.0 and True compare equal."""
    shapes: tuple[tuple[tuple[int, ...], Any], ...]
    device: Any
    settings: tuple
    long_loops: bool

    def description(self) -> str | None:
        """None if it holds any code that is not diffls's."""
        shapes = [(shape, str(dtype)) for shape, dtype in self.shapes]
        device = self.device.id, self.device.device_kind
        settings = str(self.settings), self.long_loops
        return provenance.of((self.function, self.arguments, shapes, device, settings))


class _Kept(NamedTuple):
    program: Future[Program]
    users_code: tuple[int, str] | None = None
    """If it has any: for which of the process's samples it was last traced, and what that gave."""


class _Samples:
    """Users' code may read a variable that changes with the data, so each sample traces it."""

    number, rows = 0, 0


_programs: dict[_Request, _Kept] = {}
_lock = threading.RLock()


def begin(
    function: Callable[..., Any], arguments: tuple, device: Any = None, long_loops: bool = False
) -> Future[Program]:
    """The program for arguments like these: from memory, from the store, or being compiled."""
    structure, arrays = Structure.split(arguments)
    request = _Request(
        function,
        structure,
        kinds=tuple(map(type, structure.static)),
        shapes=tuple((array.shape, array.dtype) for array in arrays),
        device=device or default_device(),
        settings=tuple(getattr(jax.config, name) for name in _SETTINGS),
        long_loops=long_loops,
    )
    with _lock:
        kept = _programs.pop(request, None)
        if kept is None or (kept.program.done() and kept.program.exception()):
            make_room()
            kept = _stored_or_compiled(request)
        elif kept.users_code and kept.users_code[0] != _Samples.number:
            kept = _with_users_code(request, kept)
        _programs[request] = kept
        return kept.program


def expect_sample(rows: int) -> None:
    """Called before the work on a sample begins."""
    with _lock:
        _Samples.number += rows != _Samples.rows
        _Samples.rows = rows
        make_room()


def default_device() -> Any:
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


def _stored_or_compiled(request: _Request) -> _Kept:
    if (description := request.description()) is None:
        return _with_users_code(request, None)
    folder = store.folder()
    entry = store.Entry(folder, description) if folder else None
    if entry and (program := _loaded(entry, request.device)):
        return _Kept(_in_background(lambda: program))
    return _Kept(_in_background(_compiled, *_lowered(request), request.long_loops, entry))


def _with_users_code(request: _Request, earlier: _Kept | None) -> _Kept:
    """Traced anew, but compiled only if that shows a change."""
    lowered, results = _lowered(request)
    digest = hashlib.sha256((lowered.as_text() + str(results)).encode()).hexdigest()
    # With this setting, the text leaves out the arrays that a function closes over.
    is_whole = not jax.config.values.get("jax_use_simplified_jaxpr_constants")
    if earlier and earlier.users_code and earlier.users_code[1] == digest and is_whole:
        return _Kept(earlier.program, (_Samples.number, digest))
    program = _in_background(_compiled, lowered, results, request.long_loops, None)
    return _Kept(program, (_Samples.number, digest))


def _in_background(work: Callable[..., Program], *arguments: Any) -> Future[Program]:
    future: Future[Program] = Future()

    def run() -> None:
        try:
            future.set_result(work(*arguments))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run).start()
    return future


def _lowered(request: _Request) -> tuple[jax.stages.Lowered, Structure]:
    """Tracing runs the function's Python, so it stays in the caller's thread."""
    results = []

    def on_arrays(*arrays: Any) -> list[Any]:
        structure, outputs = Structure.split(request.function(*request.arguments.filled(arrays)))
        results.append(structure)
        return outputs

    on_arrays.__name__ = request.function.__name__
    place = jax.sharding.make_single_device_sharding(request.device)
    inputs = [jax.ShapeDtypeStruct(*each, sharding=place) for each in request.shapes]
    return jax.jit(on_arrays, out_shardings=place).lower(*inputs), results[0]


def _compiled(
    lowered: jax.stages.Lowered, results: Structure, long_loops: bool, entry: store.Entry | None
) -> Program:
    executable = lowered.compile(compiler.options(long_loops))
    # A call out to Python or LAPACK needs what only tracing sets up in a process.
    if entry and "stablehlo.custom_call" not in lowered.as_text():
        # Not every backend can store a program.
        with contextlib.suppress(ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
            entry.write(pickle.dumps((serialize_executable.serialize(executable), results)))
    return Program(executable, results)


def _loaded(entry: store.Entry, device: Any) -> Program | None:
    if (content := entry.read()) is None:
        return None
    try:
        serialised, results = pickle.loads(content)
        where = {"backend": device.client, "execution_devices": [device]}
        return Program(serialize_executable.deserialize_and_load(*serialised, **where), results)
    except Exception:  # whatever the cause, compiling again mends it
        return None


def forget() -> None:
    """Let go of the programs in memory."""
    with _lock:
        _programs.clear()


class _Memory:
    """Lets `jax.clear_caches` reach these programs too."""

    def cache_clear(self) -> None:
        forget()


_MEMORY = _Memory()
jax.extend.backend.register_backend_cache(_MEMORY, "diffls's programs")


def make_room() -> None:
    """Each program holds memory maps, and Linux ends a process that has too many."""
    with _lock:
        while len(_programs) >= MOST_PROGRAMS:
            del _programs[next(iter(_programs))]
        if _share_of_maps_in_use() > _MOST_OF_MAPS:
            jax.clear_caches()
            gc.collect()


def _share_of_maps_in_use() -> float:
    try:
        most = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / most
    except OSError:
        return 0.0


def is_tracing() -> bool:
    """Whether the caller is itself being transformed or debugged by JAX."""
    if jax.config.jax_disable_jit or jax.config.jax_debug_nans:  # type: ignore[attr-defined]
        return True
    with jax.core.eval_context():
        at_top = jax.extend.core.get_opaque_trace_state()
    return jax.extend.core.get_opaque_trace_state() != at_top


def _is_elsewhere(array: Any) -> bool:
    """Whether the user has put it on other devices, where the work must then follow it."""
    return isinstance(array, jax.Array) and array.devices() != {default_device()}


def compiled(function: Function) -> Function:
    """A decorator for a function of positional arguments. Under `jit` it is JAX's own."""
    under_jit = eqx.filter_jit(lambda sample_number, *arguments: function(*arguments))

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        _, arrays = Structure.split(arguments)
        if is_tracing() or any(map(_is_elsewhere, arrays)):
            return under_jit(_Samples.number, *arguments)
        program = begin(function, arguments).result()
        return program.results.filled(program.run(*arrays))

    return cast(Function, call)

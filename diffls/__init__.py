"""Structural labour supply on JAX. Importing diffls turns on JAX's 64-bit mode."""

import os
import sys
import time

import lazy_loader

__version__ = "0.1.0"
_IMPORTED_AT = time.time()

if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"

# JAX takes seconds to import and `diffls --help` should not, so the public names load on first use.
# They are listed in __init__.pyi, where editors and type checkers find them too.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""The `diffls` command, for which `python -m diffls` can stand in."""

import atexit
import gc
import os
import signal
import threading

from diffls.cli import app
from diffls.terminal import INTERRUPTED

_SECONDS_TO_TIDY_UP = 1.0
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def _stop(*_: object) -> None:
    """Python would wait for XLA's threads, and a compilation cannot be interrupted."""
    last_resort = threading.Timer(_SECONDS_TO_TIDY_UP, os._exit, [INTERRUPTED])
    last_resort.daemon = True
    last_resort.start()
    raise KeyboardInterrupt


def main() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _stop)
    # Importing and tracing make millions of objects that last, which Python would keep searching.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    app(prog_name="diffls")


if __name__ == "__main__":
    main()

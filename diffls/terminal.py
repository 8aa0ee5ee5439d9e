"""All that a command prints. Names come from users' files, so no control code in them goes out."""

import io
import logging
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import typer

from diffls.errors import ConvergenceError, DifflsWarning, InputError, inert

NOT_CONVERGED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def spell_out_unknown_characters() -> None:
    """Those that the terminal's encoding lacks, so that two names never look the same."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def show(*paragraphs: object) -> None:
    """Results, for people to read."""
    print(inert("\n\n".join(map(str, paragraphs))), flush=True)


def send(data: str) -> None:
    """Data go to a file or a program as they are, in UTF-8 whatever the locale."""
    if sys.stdout.isatty():
        data = inert(data)
    elif isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    print(data, end="", flush=True)


def tell_warnings(texts: Iterable[str]) -> None:
    for text in dict.fromkeys(texts):
        tell(f"Warning: {text}")


def tell(message: str) -> None:
    print(inert(message), file=sys.stderr)


@contextmanager
def plain_errors() -> Iterator[list[str]]:
    """End with a message in place of a traceback. Yields the list that collects our warnings."""
    ours: list[str] = []
    with warnings.catch_warnings():
        show_warning = warnings.showwarning

        def collect(message: Warning | str, category: type[Warning], *place: object) -> None:
            if category is DifflsWarning:
                ours.append(str(message))
            else:
                show_warning(inert(str(message)), category, *place)  # type: ignore[arg-type]

        warnings.showwarning = collect  # type: ignore[assignment]
        warnings.simplefilter("always", DifflsWarning)
        try:
            yield ours
        except InputError as error:
            tell(str(error))
            raise typer.Exit(BAD_INPUT) from None
        except ConvergenceError as error:
            tell(str(error))
            raise typer.Exit(NOT_CONVERGED) from None
        except KeyboardInterrupt:
            tell("Interrupted.")
            raise typer.Exit(INTERRUPTED) from None


def silent(step: str, done: int, steps: int) -> None:
    """The progress of a process whose steps another one shows."""


@contextmanager
def shown_progress() -> Iterator[Callable[[str, int, int], None]]:
    """A bar in a terminal, and one line a step elsewhere."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda step, done, steps: tell(f"[{done + 1}/{steps}] {step}")
        return
    text = TextColumn("{task.description} {task.fields[detail]}", markup=False)
    columns = SpinnerColumn(), BarColumn(20), TimeElapsedColumn(), text
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Loading JAX", total=None, detail="")

        class Detail(logging.Handler):
            def emit(self, record: logging.LogRecord) -> None:
                bar.update(task, detail=inert(f"({record.getMessage()})"))

        log, handler = logging.getLogger("diffls"), Detail()
        level = log.level
        log.setLevel(logging.INFO)
        log.addHandler(handler)
        try:
            yield lambda step, done, steps: bar.update(
                task, description=inert(step), completed=done, total=steps, detail=""
            )
        finally:
            log.removeHandler(handler)
            log.setLevel(level)

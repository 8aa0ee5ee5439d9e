"""Published figures beside computed ones."""

import functools
import importlib
import io
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from diffls import writing
from diffls.errors import DifflsWarning, InputError, require_choice
from diffls.replications import PAPERS
from diffls.tables import Summarised, Summary, Table

Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Figure:
    """`tolerance` is the absolute distance that rounding or the synthetic sample could explain."""

    table: str
    quantity: str
    published: float
    computed: float
    tolerance: float


@dataclass(frozen=True, eq=False, repr=False)
class Replication(Summarised):
    """`notes` holds, by table, how the figures were computed and why any differ."""

    title: str
    figures: tuple[Figure, ...]
    notes: dict[str, tuple[str, ...]]
    beyond: dict[str, Table] = field(default_factory=dict)
    """Results that the paper does not have."""
    plots: Mapping[str, Callable[[], Any]] = field(default_factory=dict)
    """Functions that draw the paper's figures, by the name of their file."""

    def save_plots(self, folder: Path) -> list[Path]:
        import matplotlib.pyplot as plt

        paths = [folder / f"{name}.png" for name in self.plots]
        for path in paths:
            if path.exists():
                raise InputError("--out", f"{path} exists already.", "Choose another folder.")
        pictures = {}
        for path, plot in zip(paths, self.plots.values(), strict=True):
            figure, picture = plot().figure, io.BytesIO()
            figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
            plt.close(figure)
            pictures[path.name] = picture.getvalue()
        try:
            if pictures:
                writing.replace_files(folder, pictures)
        except OSError as error:
            cause = f"cannot write to {folder}: {error.strerror}."
            raise InputError("--out", cause, "Choose another folder.") from None
        return paths

    def records(self) -> list[dict[str, Any]]:
        return [asdict(figure) for figure in self.figures]

    def to_frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.records())
        return frame.assign(agrees=(frame.computed - frame.published).abs() <= frame.tolerance)

    def summary(self) -> Summary:
        formats = {"published": "z,.8g", "computed": "z,.6g", "tolerance": ",.4g"}
        return Summary(
            {
                name: Table(name, rows.drop(columns="table"), self.notes.get(name, ()), formats)
                for name, rows in self.to_frame().groupby("table", sort=False)
            }
            | self.beyond
        )


def quietly(function: Callable[..., Replication]) -> Callable[..., Replication]:
    """For a replication that puts the warnings which matter into its notes."""

    @functools.wraps(function)
    def quiet(*arguments: Any) -> Replication:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DifflsWarning)
            return function(*arguments)

    return quiet


def half_a_digit(printed: str) -> float:
    return 0.5 * 10.0 ** -len(printed.partition(".")[2])


def figures(table: str, rows: Iterable[tuple[str, Any, Any, Any]]) -> list[Figure]:
    return [Figure(table, quantity, *map(float, numbers)) for quantity, *numbers in rows]


def replicate(paper: str, *, seed: int = 0, progress: Progress = lambda *_: None) -> Replication:
    """Recompute a paper's tables. No paper's microdata are public, so samples are synthetic."""
    require_choice("", paper, PAPERS, "paper")
    return importlib.import_module(f"diffls.replications.{PAPERS[paper]}").replicate(seed, progress)

"""One paper's tables and figures, each computed when it is first asked for."""

import contextlib
import dataclasses
import importlib
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from diffls import writing
from diffls.digits import place_of, to_place
from diffls.errors import DifflsWarning, InputError, require_choice, require_seed
from diffls.replications import PAPERS
from diffls.replications.paper import Comparison, Exhibit, Paper
from diffls.replications.rows import KINDS, RULES, Kind, Row, Verdict
from diffls.tables import Aligned, Summarised, Summary, Table, cells_under


class Replication(Summarised):
    """A paper's published figures beside computed ones, as `diffls replicate` prints them.

    No paper's microdata are public, so the samples are synthetic. Each row says how it came about,
    and by which rule it holds or misses.

    Args:
        paper: "takahashi", "matsuno", "obi", "bessho-hayashi" or "dagsvik-strom".
        seed: for the synthetic samples and any draws.
    """

    def __init__(self, paper: str, *, seed: int = 0) -> None:
        require_choice("", paper, PAPERS, "paper")
        require_seed(seed)
        module = importlib.import_module(f"diffls.replications.{PAPERS[paper]}.exhibits")
        self._paper: Paper = module.PAPER
        self._work = self._paper.work(seed)
        self._compared = {x.name: x for x in self._paper.exhibits if x.compare}
        self._drawn = {x.name: x for x in self._paper.exhibits if x.draw}
        self._comparisons: dict[str, Comparison] = {}

    def table(self, name: str) -> Summary:
        """One of the paper's tables, such as "Table 5", or a section's figures, such as "§4.2"."""
        require_choice("name", name, self._compared, "table")
        return Summary(_tables(self._compared[name], self._comparison(name)))

    def plot(self, name: str) -> Axes | Figure:
        """Draw one of the paper's figures, such as "Figure 3"."""
        require_choice("name", name, self._drawn, "figure")
        draw = self._drawn[name].draw
        assert draw is not None
        return draw(self._work)

    def to_frame(self) -> pd.DataFrame:
        """Every row of every table."""
        rows = ((name, row) for name in self._compared for row in self._comparison(name).rows)
        return pd.DataFrame({"table": name} | _record(row) for name, row in rows)

    def summary(self) -> Summary:
        tables = {k: x for name in self._compared for k, x in self.table(name).tables.items()}
        return Summary(tables | {"overview": self._overview()})

    def _comparison(self, name: str) -> Comparison:
        if name not in self._comparisons:
            compare = self._compared[name].compare
            assert compare is not None
            with _noted_warnings() as warned:
                found = compare(self._work)
            self._comparisons[name] = dataclasses.replace(found, notes=[*found.notes, *warned])
        return self._comparisons[name]

    def _overview(self) -> Table:
        lines = [
            _tally(exhibit, self._comparison(exhibit.name).rows if exhibit.compare else ())
            for exhibit in self._paper.exhibits
        ]
        frame = pd.DataFrame(lines)
        remarks = [f"{x.name}: {x.remark}" for x in self._paper.exhibits if x.remark]
        title = f"{self._paper.title}: how many rows hold"
        return Table(title, frame, (*remarks, KINDS, RULES), shown=_counts(frame))


def _counts(tallies: pd.DataFrame) -> pd.DataFrame:
    headings = ("Exhibit", "Subject", "Rows that hold, by kind")
    return cells_under(headings, tallies[["exhibit", "subject", "outcome"]].itertuples(index=False))


def _tally(exhibit: Exhibit, rows: Sequence[Row]) -> dict[str, object]:
    by_kind = {kind: [row for row in rows if row.kind == kind] for kind in Kind}
    parts = [f"{kind}: {_how_many_hold(some)}" for kind, some in by_kind.items() if some]
    if exhibit.draw:
        parts.append("drawn")
    return {
        "exhibit": exhibit.name,
        "subject": exhibit.subject,
        "rows": len(rows),
        "hold": sum(row.verdict != Verdict.MISS for row in rows),
        "outcome": "; ".join(parts) or "no rows",
        "remark": exhibit.remark,
    }


def _how_many_hold(rows: Sequence[Row]) -> str:
    verdicts = Counter(row.verdict for row in rows)
    loosely = f" ({verdicts[Verdict.LOOSE]} loosely)" if verdicts[Verdict.LOOSE] else ""
    return f"{len(rows) - verdicts[Verdict.MISS]} of {len(rows)}{loosely}"


def _record(row: Row) -> dict[str, object]:
    return {
        "quantity": row.quantity,
        "published": float(row.published),
        "computed": float(row.computed),
        "tolerance": row.tolerance,
        "kind": str(row.kind),
        "rule": row.rule,
        "verdict": str(row.verdict),
    }


def _cells(row: Row) -> tuple[str, ...]:
    place = place_of(row.tolerance, 2)
    numbers = (
        f"{row.published:,.{max(0, -row.published.last_place)}f}",
        to_place(float(row.computed), place),
        to_place(row.tolerance, place),
    )
    return row.quantity, *map(Aligned, numbers), row.rule, row.kind, row.verdict


def _tables(exhibit: Exhibit, comparison: Comparison) -> dict[str, Table]:
    beside = list(comparison.beside)
    if not comparison.rows:
        notes = (*beside[-1].notes, *comparison.notes)
        beside[-1] = dataclasses.replace(beside[-1], notes=notes)
        return {table.title: table for table in beside}
    headings = ("Quantity", "Published", "Computed", "Tolerance", "Rule", "Kind", "Verdict")
    compared = Table(
        f"{exhibit.name}: {exhibit.subject}",
        pd.DataFrame(map(_record, comparison.rows)),
        tuple(comparison.notes),
        shown=cells_under(headings, map(_cells, comparison.rows)),
    )
    return {exhibit.name: compared} | {table.title: table for table in beside}


@contextlib.contextmanager
def _noted_warnings() -> Iterator[list[str]]:
    """diffls's own warnings become notes, so that each stands under the figures it concerns."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DifflsWarning)
        yield notes
    for each in caught:
        # A prediction repeats its fit's warnings.
        note = f"Warning: {str(each.message).removeprefix('From the estimation: ')}"
        if not issubclass(each.category, DifflsWarning):
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        elif note not in notes:
            notes.append(note)


def compute_all(replication: Replication, progress: Callable[[str, int, int], None]) -> str:
    """Returns the paper's title."""
    for done, exhibit in enumerate(replication._compared.values()):
        progress(f"{exhibit.name}: {exhibit.subject}", done, len(replication._compared))
        replication._comparison(exhibit.name)
    return replication._paper.title


def plot_paths(replication: Replication, folder: Path) -> dict[str, Path]:
    """Where each figure is saved. None may exist yet."""
    paths = {}
    for name, exhibit in replication._drawn.items():
        stem = exhibit.file or re.sub(r"\W+", "-", name.lower()).strip("-")
        paths[name] = folder / f"{stem}.png"
        if paths[name].exists():
            raise InputError("--out", f"{paths[name]} exists already.", "Choose another folder.")
    return paths


def save_plots(replication: Replication, folder: Path) -> list[Path]:
    import matplotlib.pyplot as plt

    paths, pictures = plot_paths(replication, folder), {}
    for name, path in paths.items():
        figure, picture = replication.plot(name).figure, io.BytesIO()
        assert isinstance(figure, Figure)
        figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
        plt.close(figure)
        pictures[path.name] = picture.getvalue()
    try:
        if pictures:
            writing.replace_files(folder, pictures)
    except OSError as error:
        cause = f"cannot write to {folder}: {error.strerror}."
        raise InputError("--out", cause, "Choose another folder.") from None
    return list(paths.values())

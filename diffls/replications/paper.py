"""What a paper's folder provides: its tables and figures, and how to compute each."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from diffls.replications.rows import Row
from diffls.tables import Table


@dataclass(frozen=True)
class Comparison:
    rows: Sequence[Row] = ()
    notes: Sequence[str] = ()
    """How the rows were computed, and what is known of why any miss."""
    beside: Sequence[Table] = ()
    """Results with no published counterpart, which therefore neither hold nor miss."""


@dataclass(frozen=True)
class Exhibit:
    """A table, a figure, or the numbers in a section. Its functions take the paper's work."""

    name: str
    subject: str
    _: KW_ONLY
    compare: Callable[[Any], Comparison] | None = None
    draw: Callable[[Any], Axes | Figure] | None = None
    file: str = ""
    """Of its plot, where that is not its name."""
    remark: str = ""
    """Why it has no rows, or what its rows leave out."""


@dataclass(frozen=True)
class Paper:
    title: str
    work: Callable[[int], Any]
    """From a seed, the samples and fits that its exhibits share, each made when first needed."""
    exhibits: tuple[Exhibit, ...]
    """In the paper's order, with none left out."""

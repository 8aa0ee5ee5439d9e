"""Titled tables with notes, drawn as text for a terminal and as HTML for a notebook or a page."""

import html
import io
import math
import numbers
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd
import rich.box
import rich.console
import rich.table
import rich.text

_TEXT_WIDTH = 100
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # which a row's end would take for its own
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def figure(value: Any) -> str:
    """A cell as people read it: five significant digits, and a blank for what does not apply."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if not isinstance(value, float):
        return str(value)
    if value == 0 or math.isinf(value):
        return f"{abs(value) if value == 0 else value:g}"
    if abs(value) < 1e-5:
        return f"{value:.2e}"
    return f"{value:,.{max(0, 4 - math.floor(math.log10(abs(value))))}f}"


class Aligned(str):
    """Text that is aligned as a number."""


def with_errors(values: pd.Series, errors: pd.Series) -> pd.Series:
    """Cells such as "12.3 (4.5)", all to the decimals that give the largest four digits."""
    largest = max(values.abs().max(), errors.max())
    decimals = max(0, 3 - math.floor(math.log10(largest))) if 0 < largest < math.inf else 0
    cells = []
    for value, error in zip(values, errors, strict=True):
        text = f"{value:z,.{decimals}f} ({error:,.{decimals}f})" if math.isfinite(value) else ""
        cells.append(Aligned(text))
    return pd.Series(cells, dtype=object)


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """`formats` maps a column to a format such as ".1%", where `figure` would not suit it.

    Underscores in headings are shown as spaces, unless the headings are `verbatim`.
    """

    title: str
    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    formats: Mapping[str, str] = field(default_factory=dict)
    verbatim: bool = False

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return self.html()

    def to_frame(self) -> pd.DataFrame:
        return self.frame.copy()

    def _columns(self) -> list[tuple[str, list[str], bool]]:
        """Each column's heading, its cells, and whether it aligns to the right."""
        columns = []
        for position, (name, column) in enumerate(self.frame.items()):
            style = self.formats.get(name)
            values = column.tolist()
            present = column.dropna().tolist()
            cells = [format(v, style) if style and pd.notna(v) else figure(v) for v in values]
            right = position > 0 and any(isinstance(v, numbers.Real | Aligned) for v in present)
            heading = str(name) if self.verbatim else str(name).replace("_", " ")
            columns.append((heading, cells, right))
        return columns

    def text(self) -> str:
        columns = self._columns()
        grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for heading, _, right in columns:
            grid.add_column(rich.text.Text(heading), justify="right" if right else "left")
        for row in zip(*(cells for _, cells, _ in columns), strict=True):
            grid.add_row(*map(rich.text.Text, row))
        page = io.StringIO()
        # Wide enough that no number is ever cut short.
        console = rich.console.Console(
            file=page, width=10_000, color_system=None, force_jupyter=False
        )
        console.print(grid)
        lines = [line.rstrip() for line in page.getvalue().splitlines()]
        notes = [textwrap.fill(note, _TEXT_WIDTH) for note in self.notes]
        return "\n".join([self.title, *lines, *notes])

    def html(self) -> str:
        columns = self._columns()
        sides = ["right" if right else "left" for _, _, right in columns]

        def row(tag: str, cells: Iterable[str]) -> str:
            drawn = (
                f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{''.join(drawn)}</tr>"

        head = row("th", (heading for heading, _, _ in columns))
        body = "".join(row("td", r) for r in zip(*(c for _, c, _ in columns), strict=True))
        notes = "".join(f'<p class="note">{html.escape(note)}</p>' for note in self.notes)
        table = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
        return f"<h3>{html.escape(self.title)}</h3>{table}{notes}"

    def _rows(self, escape: Callable[[str], str]) -> tuple[list[list[str]], list[bool]]:
        """The headings and then each row, and whether each column aligns to the right."""
        columns = self._columns()
        rows = zip(*([heading, *cells] for heading, cells, _ in columns), strict=True)
        escaped = [[escape(" ".join(cell.split())) for cell in row] for row in rows]
        return escaped, [right for _, _, right in columns]

    def to_markdown(self) -> str:
        def escape(text: str) -> str:
            return re.sub(r"([\\`*_\[\]|<>&~$#^])", r"\\\1", text)

        (head, *body), rights = self._rows(escape)
        rule = ["---:" if right else "---" for right in rights]
        lines = [f"| {' | '.join(row)} |" for row in (head, rule, *body)]
        return "\n\n".join(["\n".join(lines), *map(escape, self.notes)]) + "\n"

    def to_latex(self) -> str:
        """A tabular that needs the package booktabs."""

        def escape(text: str) -> str:
            return re.sub(r"^-(?=[\d.])", "$-$", text.translate(_LATEX))

        (head, *body), rights = self._rows(escape)
        head_line, *lines = (" & ".join(row) + r" \\" for row in (head, *body))
        across = rf"\multicolumn{{{len(head)}}}{{l}}"
        notes = [rf"{across}{{\footnotesize {escape(note)}}} \\" for note in self.notes]
        opening = rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in rights)}}}"
        parts = [opening, r"\toprule", head_line, r"\midrule", *lines, r"\bottomrule", *notes]
        return "\n".join([*parts, r"\end{tabular}", ""])


class Summary(str):
    """Tables as text that a notebook draws as HTML. `tables` holds them by name."""

    tables: Mapping[str, Table]
    warnings: tuple[str, ...]

    def __new__(cls, tables: Mapping[str, Table], warnings: Iterable[str] = ()) -> Self:
        warnings = tuple(warnings)
        alerts = [textwrap.fill(f"WARNING: {warning}", _TEXT_WIDTH) for warning in warnings]
        summary = super().__new__(cls, "\n\n".join(alerts + [t.text() for t in tables.values()]))
        summary.tables, summary.warnings = dict(tables), warnings
        return summary

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.tables, self.warnings

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        alerts = [f"<p><strong>Warning:</strong> {html.escape(w)}</p>" for w in self.warnings]
        return "".join(alerts + [table.html() for table in self.tables.values()])


class Summarised:
    """A result that prints as its summary."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

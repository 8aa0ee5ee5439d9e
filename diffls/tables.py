"""Titled tables with notes, drawn as text for a terminal and as HTML for a notebook or a page."""

import html
import io
import math
import numbers
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd
import rich.box
import rich.console
import rich.table
import rich.text

from diffls.digits import common_place, in_brief, last_place, to_place
from diffls.errors import inert
from diffls.labels import capitalised
from diffls.printing import printable

_TEXT_WIDTH = 100
_HEADINGS = {
    "std_error": "Standard\nerror",
    "lower": "95%\nfrom",
    "upper": "95%\nto",
    "p_value": "p-value",
    "z": "z",
    "r_hat": "R-hat",
    "ess": "Effective\ndraws",
}
_GIVEN_DIGITS = 7
"""Of a coefficient that is held, or whose error is tiny."""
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


def _cell(value: Any, style: str | None) -> str:
    is_number = isinstance(value, numbers.Real) and pd.notna(value)
    return format(value, style) if style and is_number else figure(value)


class Aligned(str):
    """Text that is aligned as a number."""


def with_errors(values: pd.Series, errors: pd.Series, signed: bool = False) -> list[Aligned]:
    """Cells such as "12.3 (4.5)". None goes beyond the fourth digit of the largest."""
    has_errors = (errors > 0).any()
    finest = common_place([*values, *errors], 4) if has_errors else common_place(values)
    cells = []
    for value, error in zip(values, errors, strict=True):
        place = max(finest, last_place(value, error))
        text = to_place(value, place, signed) if math.isfinite(value) else ""
        bracket = f" ({to_place(error, place)})" if text and has_errors and error >= 0 else ""
        cells.append(Aligned(text + bracket))
    return cells


def _to_their_errors(frame: pd.DataFrame) -> pd.DataFrame:
    """With each `estimate`, its `std_error` and its interval rounded alike."""

    def cell(value: float, estimate: float, error: float) -> Aligned:
        if pd.isna(value):
            return Aligned()
        if pd.isna(error) or error == 0:
            return Aligned(in_brief(value, _GIVEN_DIGITS))
        return Aligned(to_place(value, last_place(estimate, error, most=_GIVEN_DIGITS)))

    shown = frame.copy()
    for name in frame.columns:
        whose = re.fullmatch(r"(\w+_|)(estimate|std_error|lower|upper)", str(name))
        if whose and {f"{whose[1]}estimate", f"{whose[1]}std_error"} <= set(frame.columns):
            cells = map(
                cell, frame[name], frame[f"{whose[1]}estimate"], frame[f"{whose[1]}std_error"]
            )
            shown[name] = pd.Series(cells, frame.index, object)
    return shown


def cells_under(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> pd.DataFrame:
    """For a table's `shown`. Columns that are blank throughout are left out."""
    cells = pd.DataFrame(list(rows), columns=list(headings), dtype=object)
    return cells.loc[:, (cells != "").any().to_numpy()] if len(cells) else cells


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """`frame` has the names and the full precision, and the rest says what a reader sees."""

    title: str
    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    formats: Mapping[str, str] = field(default_factory=dict)
    """By column, a format such as ".1%", where `figure` would not suit it."""
    verbatim: bool = False
    """Whether the frame is already as a reader sees it."""
    headings: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    """By column, where its name in words would not do. A heading may have several lines."""
    shown: pd.DataFrame | None = field(default=None, kw_only=True)
    """The cells under their headings, where they are not one for one those of `frame`."""

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return self.html()

    def to_frame(self) -> pd.DataFrame:
        return self.frame.copy()

    def _heading(self, name: str) -> str:
        if self.verbatim or self.shown is not None:
            return name
        in_words = name.replace("_", " ")
        if re.match("[a-z]{2}", name):  # and not a symbol, whose case may matter
            in_words = capitalised(in_words)
        return self.headings.get(name, _HEADINGS.get(name, in_words))

    def _columns(self) -> list[tuple[str, list[str], bool]]:
        """Each column's heading, its cells, and whether it aligns to the right."""
        columns = []
        frame = self.shown
        if frame is None:
            frame = self.frame if self.verbatim else _to_their_errors(self.frame)
        for position, (name, column) in enumerate(frame.items()):
            cells = [inert(_cell(value, self.formats.get(name))) for value in column.tolist()]
            present = column.dropna().tolist()
            right = position > 0 and any(isinstance(v, numbers.Real | Aligned) for v in present)
            columns.append((inert(self._heading(str(name))), cells, right))
        return columns

    def text(self) -> str:
        columns = self._columns()
        grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for heading, _, right in columns:
            side: Any = "right" if right else "left"
            grid.add_column(rich.text.Text(printable(heading)), justify=side)
        for row in zip(*(cells for _, cells, _ in columns), strict=True):
            grid.add_row(*(rich.text.Text(printable(cell)) for cell in row))
        page = io.StringIO()
        # Wide enough that no number is ever cut short.
        console = rich.console.Console(
            file=page, width=10_000, color_system=None, force_jupyter=False
        )
        console.print(grid)
        lines = [line.rstrip() for line in page.getvalue().splitlines()]
        notes = [textwrap.fill(note, _TEXT_WIDTH) for note in self.notes]
        return printable("\n".join([self.title, *lines, *notes]))

    def html(self) -> str:
        columns = self._columns()
        sides = ["right" if right else "left" for _, _, right in columns]

        def row(tag: str, cells: Iterable[str]) -> str:
            drawn = (
                f'<{tag} style="text-align:{side}">{_in_html(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{''.join(drawn)}</tr>"

        head = row("th", (heading for heading, _, _ in columns))
        body = "".join(row("td", r) for r in zip(*(c for _, c, _ in columns), strict=True))
        notes = "".join(f'<p class="note">{_in_html(note)}</p>' for note in self.notes)
        table = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
        return f'<h3>{_in_html(self.title)}</h3><div class="wide">{table}</div>{notes}'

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


def _in_html(text: str) -> str:
    return html.escape(with_minus_signs(inert(text))).replace("\n", "<br>")


def with_minus_signs(text: str) -> str:
    """For a page, where a hyphen is easily missed. A terminal's figures stay fit to be copied."""
    return re.sub(r"(?<![^\s(\[])-(?=[$€£¥]?\d)", "−", text)


class Summary(str):
    """Tables as text that a notebook draws as HTML. `tables` holds them by name."""

    tables: Mapping[str, Table]
    warnings: tuple[str, ...]

    def __new__(cls, tables: Mapping[str, Table], warnings: Iterable[str] = ()) -> Self:
        warnings = tuple(warnings)
        alerts = [textwrap.fill(printable(f"WARNING: {x}"), _TEXT_WIDTH) for x in warnings]
        summary = super().__new__(cls, "\n\n".join(alerts + [t.text() for t in tables.values()]))
        summary.tables, summary.warnings = dict(tables), warnings
        return summary

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.tables, self.warnings

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        alerts = [f"<p><strong>Warning:</strong> {_in_html(w)}</p>" for w in self.warnings]
        return "".join(alerts + [table.html() for table in self.tables.values()])


class Summarised:
    """A result that prints as its summary."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

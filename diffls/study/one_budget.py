"""What `diffls systems` and `diffls budget` show."""

import io
import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from diffls import taxes, writing
from diffls.digits import in_brief
from diffls.errors import InputError, count, listing
from diffls.labels import labels_for
from diffls.report import budget_plots
from diffls.tables import Summary, Table
from diffls.taxes import TaxSystem, TaxUnit, kinks

_OURS = "diffls budget"
_FULL_TIME = 2080
_FORMATS = {"hours": ",.1f", "earnings": ",.0f", "jump": "+z,.0f", "marginal_rate": "z.1%"}


def systems() -> Table:
    titles = {name: taxes.load(name).description.split("\n\n")[0] for name in taxes.names()}
    frame = pd.DataFrame(
        {"name": list(titles), "what it is": [" ".join(t.split()) for t in titles.values()]}
    )
    note = "For one system's inputs, omissions, parameters and sources, run: diffls systems NAME"
    return Table("Tax systems", frame, (note,))


def assignments(option: str, texts: Sequence[str]) -> dict[str, float]:
    """From texts such as "rent=12000"."""
    values = {}
    for text in texts:
        name, _, value = text.partition("=")
        try:
            values[name.strip()] = float({"true": "1", "false": "0"}.get(value.strip(), value))
        except ValueError:
            raise InputError(option, f"cannot read {text!r}.", "Write NAME=NUMBER.") from None
    return values


def low_wage(system: TaxSystem) -> float:
    """One that earns half of a typical household's income at full time, to two digits."""
    typical, _ = system._typical_income()
    if typical is None:
        raise InputError("--wage", "this system suggests no wage.", "Give one.")
    return float(f"{typical / 2 / _FULL_TIME:.2g}")


def household(
    earner: int,
    married: bool,
    partner_earnings: float,
    partner_hours: float | None,
    children: int,
    other_income: float,
    inputs: dict[str, float],
) -> TaxUnit:
    """A partner who earns works full time, unless given other hours."""
    married = married or earner == 2 or bool(partner_earnings or partner_hours)
    if partner_hours is None:
        partner_hours = _FULL_TIME if partner_earnings else 0
    given = {"--partner-earnings": partner_earnings, "--other-income": other_income}
    for option, value in (given | {f"--input {k}": v for k, v in inputs.items()}).items():
        if not abs(value) < float("inf"):
            raise InputError(option, f"cannot use {value}.", "Give a finite number.")
    unit = TaxUnit(married, children, other_income=other_income, inputs=inputs)
    partner = 3 - earner
    return unit.with_earnings(partner, partner_earnings).with_hours(partner, partner_hours)


def shown(name: str, system: TaxSystem, along: kinks.Along) -> tuple[Summary, Figure]:
    """The table of kinks and notches, and the plot."""
    along = along._replace(unit=system._checked_along(along.unit, along.earner))
    whole, parts = system._segments_by_part(*along, kinks.MAX_SEGMENTS)
    frame = kinks.table(system, along, whole, parts)
    title = f"{name}: {_in_words(along)}"
    idle, rate = float(whole.net_income_at_edges[0]), 1 - float(whole.net_wage[0]) / along.wage
    at_first = (
        f"With no work, net income is {idle:,.0f}. The marginal rate starts at {rate:z.1%}, and "
        "each row has the one that follows it. A jump is the change in net income."
    )
    inputs = along.unit.inputs
    values = listing((f"{key} = {value:,.10g}" for key, value in inputs.items()), most=100)
    notes = (at_first, *([f"Inputs: {values}."] if inputs else []), *system.notes())
    cells = frame.assign(jump=frame.jump.where(frame.jump != 0))
    summary = Summary({"kinks": Table(title, cells, notes, _FORMATS)}, system.warnings())
    currency = labels_for(system).currency
    return summary, budget_plots.line_over_parts(title, whole, parts, frame, currency)


def _in_words(along: kinks.Along) -> str:
    unit, partner = along.unit, 3 - along.earner
    who = f"earner {along.earner} of a couple" if unit.married else "a single adult"
    children = count(int(unit.children), "child", "children")
    words = f"{who} with {children}, at a wage of {in_brief(along.wage, 6)}"
    if unit.married:
        earnings, hours = unit.earnings_of(partner), unit.hours_of(partner)
        words += f"; the partner earns {earnings:,.0f} in {hours:,.0f} hours"
    return words + (f"; other income is {unit.other_income:,.0f}" if unit.other_income else "")


def path_of_plot(name: str, out: Path | None) -> Path:
    """Without `out`, only an earlier plot of this command is ever replaced."""
    path = out or Path(f"{Path(name).stem}-budget.png")
    if path.suffix.lower() not in (".png", ".pdf", ".svg") or not os.path.isdir(path.parent):
        remedy = "Name a .png, .pdf or .svg file in a folder that exists."
        raise InputError("--out", f"cannot write {path}.", remedy)
    writing.require_writable("--out", path.parent, [path.name])
    if out is None and path.is_file() and _OURS.encode() not in path.read_bytes():
        cause = "the plot would overwrite this file, which is not an earlier plot."
        raise InputError("", cause, "Move it, or choose another with --out.", str(path))
    return path


def save(figure: Figure, path: Path) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=130, metadata={"Title": _OURS})
    try:
        writing.replace_file(path, picture.getvalue())
    except OSError as error:
        cause = f"cannot write {path}: {error.strerror}."
        raise InputError("--out", cause, "Choose another file.") from None

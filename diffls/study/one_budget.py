"""What `diffls systems` and `diffls budget` show."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from diffls import taxes, writing
from diffls.digits import in_brief
from diffls.errors import InputError, count, listing
from diffls.labels import capitalised, labels_for
from diffls.report import budget_plots
from diffls.tables import Summary, Table
from diffls.taxes import TaxSystem, TaxUnit, kinks
from diffls.units import NUMBER, Currency, Unit

_OURS = "diffls budget"
_FULL_TIME, _MAX_HOURS = 2080, 2600
"""Hours a year."""
_IN_A_YEAR = {"quarter": 4, "month": 12, "fortnight": 26, "week": 52, "day": 365}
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


def _a_period(hours_a_year: float, system: TaxSystem) -> float:
    return hours_a_year / _IN_A_YEAR.get(Currency.of_taxes(system).period, 1)


def full_time(system: TaxSystem) -> float:
    return _a_period(_FULL_TIME, system)


def most_hours(system: TaxSystem) -> float:
    return _a_period(_MAX_HOURS, system)


def low_wage(system: TaxSystem) -> float:
    """One that earns half of a typical household's income at full time, to two digits."""
    typical, _ = system._typical_income()
    if typical is None:
        raise InputError("--wage", "this system suggests no wage.", "Give one.")
    return float(f"{typical / 2 / full_time(system):.2g}")


def household(
    earner: int,
    married: bool,
    partner_earnings: float,
    partner_hours: float,
    children: int,
    other_income: float,
    inputs: dict[str, float],
) -> TaxUnit:
    married = married or earner == 2 or bool(partner_earnings or partner_hours)
    given = {"--partner-earnings": partner_earnings, "--other-income": other_income}
    given["--partner-hours"] = partner_hours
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
    currency = labels_for(system).currency
    title = f"{name}: {_in_words(along, currency)}"
    idle, rate = float(whole.net_income_at_edges[0]), 1 - float(whole.net_wage[0]) / along.wage
    at_first = (
        f"With no work, net income is {_with_unit(round(idle), currency.money)}. The marginal rate "
        f"starts at {rate:z.1%}, and each row has the one that follows it. A jump is the change in "
        "net income."
    )
    notes = (at_first, *_on_inputs(system, along.unit, currency), *system.notes())
    cells = frame.assign(jump=frame.jump.where(frame.jump != 0))
    headings = {
        "hours": capitalised(currency.hours.name),
        "earnings": f"Earnings\n({currency.money.name})",
        "jump": f"Jump\n({currency.money.name})",
    }
    table = Table(title, cells, notes, _FORMATS, headings=headings)
    figure = budget_plots.line_over_parts(title, whole, parts, frame, currency)
    return Summary({"kinks": table}, system.warnings()), figure


def _with_unit(value: Any, unit: Unit) -> str:
    return f"{in_brief(float(value), 9)} {unit.name}".removesuffix(" money")


def _in_words(along: kinks.Along, currency: Currency) -> str:
    unit, partner = along.unit, 3 - along.earner
    who = f"earner {along.earner} of a couple" if unit.married else "a single adult"
    children = count(int(unit.children), "child", "children")
    wage = _with_unit(along.wage, currency.wage if currency else Unit("an hour"))
    words = f"{who} with {children}, at {wage}"
    if unit.married:
        earnings = _with_unit(unit.earnings_of(partner), currency.money)
        hours = _with_unit(round(float(unit.hours_of(partner)), 1), currency.hours)
        words += f"; the partner earns {earnings} and works {hours}"
    if unit.other_income:
        words += f"; other income is {_with_unit(unit.other_income, currency.money)}"
    return words


def _on_inputs(system: TaxSystem, unit: TaxUnit, currency: Currency) -> list[str]:
    values = [
        f"{name} = {_with_unit(value, currency.money if name in system._money_inputs else NUMBER)}"
        for name, value in unit.inputs.items()
    ]
    notes = [f"Inputs: {listing(map(str.strip, values), most=100)}."] if values else []
    if not currency:
        notes.append(
            "The system names no currency or period, so amounts are in its own. A tax file names "
            'them as in money_unit = "euros a year".'
        )
    return notes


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

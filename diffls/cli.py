"""The command line. Heavy imports wait inside the commands, so that --help answers at once."""

import json
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from diffls import __version__, terminal, writing
from diffls.errors import InputError, count, located
from diffls.replications import PAPERS
from diffls.terminal import NOT_CONVERGED, plain_errors, show, shown_progress, silent, tell

_CHECK_AGAIN = "Some checks build on others, so check again after mending."

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"diffls {__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Estimate how people choose their work, and simulate tax reforms.

    Exit status: 0 done, 1 a fit that did not converge, 2 bad input, 130 interrupted.
    """
    terminal.spell_out_unknown_characters()


_Study = Annotated[str, typer.Argument(help="A .toml file, or a shipped study such as mroz.")]
_Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="For the results.  [default: NAME-results]")
]
_Data = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Data to use in place of the study's.")
]
_Save = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Keep the fit and its data, for Python.")
]


def _folder_of_results(study: str, out: Path | None) -> Path:
    return out or Path(f"{Path(study).absolute().stem}-results")


@app.command()
def check(study: _Study, out: _Out = None, data: _Data = None, save: _Save = None) -> None:
    """List a study's problems without fitting it, or describe its sample, hours and budgets.

    Nothing is written. --out and --save are checked as a run would use them.
    """
    with plain_errors() as warned:
        from diffls.study import describing, folders

        outputs = folders.Outputs(_folder_of_results(study, out), save)
        try:
            found = describing.checked(study, data, outputs)
        except InputError as error:
            tell(f"{error}\n\nFound {count(len(error.problems), 'problem')}. {_CHECK_AGAIN}")
            raise typer.Exit(terminal.BAD_INPUT) from None
    notes = [textwrap.fill(note, 100) for note in found.notes]
    show(found.title, found.summary, *notes)
    warnings = dict.fromkeys([*found.warnings, *warned])
    tell("")
    terminal.tell_warnings(warnings)
    but = f", but see the {count(len(warnings), 'warning')} above" if warnings else ""
    tell(f"Found no problem{but}. A run would write to {outputs.folder}")


@app.command()
def run(
    study: _Study,
    out: _Out = None,
    data: _Data = None,
    save: _Save = None,
    without_data: Annotated[
        bool, typer.Option("--without-data", help="Leave the households out of what --save keeps.")
    ] = False,
    distributed: Annotated[
        bool, typer.Option("--distributed", help="Share the work among a cluster job's processes.")
    ] = False,
) -> None:
    """Estimate a study's model, simulate its reforms, and print and save the results."""
    with plain_errors(), shown_progress() as progress:
        from diffls.numerics import hosts
        from diffls.study import folders, reporting, running, saving

        if without_data and not save:
            raise InputError("--without-data", "nothing is being saved.", "Add --save FILE.")
        if distributed:
            with located("--distributed"):
                hosts.join_job()
        folder = _folder_of_results(study, out)
        with hosts.with_the_same_data():
            outputs = folders.Outputs(folder, save)
            results = running.run(study, data, progress if hosts.is_first() else silent, outputs)
            summary = results.summary()
        if not hosts.is_first():
            return
        with hosts.alone():
            saving.save(results, outputs, data=not without_data)
    notes = [textwrap.fill(note, 100) for note in results.notes]
    show(results.title, *notes, summary, reporting.as_text(results))
    terminal.tell_warnings(results.warnings)
    tell(f"Saved report.html, results.json and the tables in {folder}")
    if not results.estimate.converged or (results.optimum and not results.optimum.converged):
        raise typer.Exit(NOT_CONVERGED)


@app.command()
def new(
    name: Annotated[str, typer.Argument(help="A shipped study, such as mroz.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the copy goes.")],
) -> None:
    """Copy a shipped study, as a start for your own."""
    from diffls.study import catalogue

    with plain_errors():
        path = catalogue.copy(name, folder)
    show(f"Wrote {path}. Edit it, then: diffls run {path}")


_SYSTEM = typer.Argument(help="A shipped system such as us-2025, or a .toml file.")


@app.command()
def systems(system: Annotated[str | None, _SYSTEM] = None) -> None:
    """List the shipped tax systems, or show one's parameters, inputs and omissions."""
    from diffls import taxes
    from diffls.study import one_budget

    with plain_errors() as warned:
        show(one_budget.systems() if system is None else taxes.load(system).summary())
    terminal.tell_warnings(warned)


@app.command()
def budget(
    system: Annotated[str, _SYSTEM],
    wage: Annotated[float | None, typer.Option(help="An hour.  [default: a low one]")] = None,
    max_hours: Annotated[
        float | None, typer.Option(help="Where the line ends.  [default: 2600 a year]")
    ] = None,
    earner: Annotated[int, typer.Option(min=1, max=2, help="Whose hours vary.")] = 1,
    married: Annotated[bool, typer.Option("--married", help="Implied by a partner.")] = False,
    children: Annotated[int, typer.Option(min=0, max=1000, help="How many.")] = 0,
    partner_earnings: Annotated[float, typer.Option(min=0, help="Held fixed.")] = 0,
    partner_hours: Annotated[
        float | None, typer.Option(min=0, help="[default: 2080 a year if the partner earns]")
    ] = None,
    other_income: Annotated[float, typer.Option(help="Gross income that is not earnings.")] = 0,
    inputs: Annotated[
        list[str] | None, typer.Option("--input", metavar="NAME=NUMBER", help="Such as rent=9000.")
    ] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=NUMBER", help="Change a parameter.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The plot.  [default: SYSTEM-budget.png]")
    ] = None,
) -> None:
    """Show one household's kinks and notches with the rule behind each, and save its plot."""
    from diffls import taxes
    from diffls.study import one_budget
    from diffls.taxes.kinks import Along

    with plain_errors() as warned:
        rules, reform = taxes.load(system), one_budget.assignments("--set", changes or [])
        with located("--set"):
            rules = rules.reform(reform)
        path = one_budget.path_of_plot(system, out)
        given = one_budget.assignments("--input", inputs or [])
        if partner_hours is None:
            partner_hours = one_budget.full_time(rules) if partner_earnings else 0
        unit = one_budget.household(
            earner, married, partner_earnings, partner_hours, children, other_income, given
        )
        wage = one_budget.low_wage(rules) if wage is None else wage
        max_hours = one_budget.most_hours(rules) if max_hours is None else max_hours
        summary, figure = one_budget.shown(system, rules, Along(unit, earner, wage, max_hours))
        one_budget.save(figure, path)
    show(summary)
    terminal.tell_warnings(warned)
    tell(f"Saved {path}")


@app.command()
def tax(
    system: Annotated[str, _SYSTEM],
    file: Annotated[Path, typer.Argument(help="A data file with one household a row.")],
    encoding: Annotated[str | None, typer.Option(help="The file's, if it is unclear.")] = None,
    separator: Annotated[str | None, typer.Option(help="The file's, likewise.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The file's decimal sign.")] = None,
    header_row: Annotated[int | None, typer.Option(help="The line that names the columns.")] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.")] = None,
    parts: Annotated[bool, typer.Option("--parts", help="Add each part of the tax.")] = False,
) -> None:
    """Print FILE as CSV with the columns tax and net_income added.

    It reads married, children, earnings_1, earnings_2, other_income, the system's own inputs, and
    hours_1 and hours_2 if its rules need them.
    """
    from diffls import taxes
    from diffls.study import tax_file

    layout = {"encoding": encoding, "separator": separator, "header_row": header_row}
    with plain_errors() as warned:
        table = tax_file.taxed(
            taxes.load(system), file, parts, layout | {"decimal": decimal, "sheet": sheet}
        )
    terminal.send(table.to_csv(index=False, lineterminator="\n"))
    terminal.tell_warnings(warned)


@app.command()
def replicate(
    paper: Annotated[str, typer.Argument(help=f"One of: {', '.join(PAPERS)}.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="For the synthetic sample and any draws.")] = 0,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save its plots here.")] = None,
) -> None:
    """Set a paper's published figures beside those computed on a synthetic sample."""
    with plain_errors() as warned, shown_progress() as progress:
        from diffls.replications import replication

        result = replication.Replication(paper, seed=seed)
        if out:
            writing.require_writable("--out", out)
            replication.plot_paths(result, out)
        title = replication.compute_all(result, progress)
    records = result.to_frame().to_dict("records")
    show(json.dumps(records, indent=1) if as_json else f"{title}\n\n{result}")
    terminal.tell_warnings(warned)
    if out:
        with plain_errors() as warned:
            paths = replication.save_plots(result, out)
        terminal.tell_warnings(warned)
        tell(f"Saved {', '.join(map(str, paths))}" if paths else "This replication has no plots.")

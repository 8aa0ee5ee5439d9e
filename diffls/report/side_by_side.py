"""Several estimates in one table."""

from collections.abc import Mapping, Sequence

import pandas as pd

from diffls.errors import InputError, listing, require_choice
from diffls.inference.comparable import difference_between
from diffls.inference.results import Estimate
from diffls.tables import Aligned, Table

_STATISTICS = {
    "households": ",",
    "log-likelihood": ",.2f",
    "AIC": ",.1f",
    "BIC": ",.1f",
    "log evidence": ",.2f",
}


def compare(
    estimates: Mapping[str, Estimate] | Sequence[Estimate], parameters: Sequence[str] | None = None
) -> Table:
    """One column for each estimate, with standard errors in brackets below.

    The table prints as text, and has `to_markdown()`, `to_latex()` and `to_frame()`.

    Args:
        estimates: fits or posteriors, by their headings or in a list.
        parameters: the rows, by default every parameter of any of them.
    """
    if isinstance(estimates, list | tuple):
        estimates = {f"({k})": each for k, each in enumerate(estimates, start=1)}
    if not (
        isinstance(estimates, Mapping)
        and estimates
        and all(isinstance(x, Estimate) for x in estimates.values())
    ):
        raise InputError("estimates", "expected several fits.", 'Write {"plain": fit, ...}.')
    known = list(dict.fromkeys(name for each in estimates.values() for name in each.point.names))
    names = [parameters] if isinstance(parameters, str) else parameters
    if names is None:
        names = known
    for name in names:
        require_choice("parameters", name, known, "parameter")
    frames = [each.to_frame() for each in estimates.values()]
    rows = []
    for name in names:
        cells = [_cells(frame, name) for frame in frames]
        rows += [[name, *(value for value, _ in cells)], ["", *(error for _, error in cells)]]
    # The model's own checks take time, and are not needed here.
    statistics = [x.measures_of_fit for x in estimates.values()]
    for key, style in _STATISTICS.items():
        values = [measures.get(key) for measures in statistics]
        if any(value is not None for value in values):
            texts = ("" if value is None else format(value, style) for value in values)
            rows.append([key, *map(Aligned, texts)])
    if weighted := any(x.problem.is_weighted for x in estimates.values()):
        answers = ("yes" if x.problem.is_weighted else "no" for x in estimates.values())
        rows.append(["survey weights", *map(Aligned, answers)])
    covariances = (measures.get("covariance", "posterior") for measures in statistics)
    rows.append(["covariance", *map(Aligned, covariances)])
    rows.append(["method", *(Aligned(each.method) for each in estimates.values())])
    failed = [f"{name} DID NOT CONVERGE." for name, x in estimates.items() if not x.converged]
    frame = pd.DataFrame(rows, columns=["parameter", *map(str, estimates)], dtype=object)
    notes = ["Standard errors are in brackets.", *failed]
    if too_small := [str(name) for name, x in estimates.items() if x.first_stage == "known"]:
        notes.append(f"Those of {listing(too_small)} take predicted wages as known.")
    if weighted:
        notes.append("AIC and BIC rescale the weights to a mean of 1, and count design effects.")
    (first_name, first), *others = estimates.items()
    for name, other in others:
        if difference := difference_between(first, other):
            notes.append(
                f"The likelihoods of {first_name} and {name} do not compare: {difference}."
            )
    notes += [f"{name}: {text}" for name, x in estimates.items() for text in x._basis + x.cautions]
    return Table("Estimates", frame, tuple(notes), verbatim=True)


def _cells(frame: pd.DataFrame, name: str) -> tuple[Aligned, Aligned]:
    if name not in frame.index:
        return Aligned(), Aligned()
    row = frame.loc[name]
    error = f"{row.std_error:#.4g}" if row.status == "free" else row.status
    return Aligned(f"{row.estimate:#.4g}".rstrip(".")), Aligned(f"({error.rstrip('.')})")

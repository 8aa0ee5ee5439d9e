"""Table 5, estimated on the synthetic sample."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from diffls.inference.fitted import Fit
from diffls.inference.survey import Survey
from diffls.models.kinked_budget import linearised
from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Printed, Row
from diffls.replications.takahashi import printed
from diffls.replications.takahashi.sample import PUBLISHED, model
from diffls.replications.takahashi.work import Work
from diffls.tables import Table


def _recovered(
    title: str, published: Mapping[str, tuple[Printed, ...]], computed: pd.DataFrame
) -> tuple[list[Row], Table]:
    """A row for each estimate, and a table of the standard errors."""
    rows, errors = [], []
    for name, (value, published_error) in published.items():
        estimate, error = computed.loc[name, ["estimate", "std_error"]]
        errors.append((name, float(published_error), error))
        # A parameter on its bound has no standard error, and takes the paper's.
        error = error if error > 0 else published_error
        rows.append(Row(name, value, estimate, Kind.SYNTHETIC, std_error=error))
    frame = pd.DataFrame(errors, columns=["parameter", "published", "computed"])
    return rows, Table(title, frame, formats={"published": ",.3g", "computed": ",.3g"})


def least_squares(work: Work) -> Comparison:
    hours, wives = work.data.hours.to_numpy(), Survey.of(model(), work.data).sample(model())
    regression = linearised.Regression.of(hours, wives)
    table = linearised.tables(regression, np.ones(len(hours)))["least_squares"]
    computed = table.frame.set_index("parameter")
    rows, errors = _recovered("Standard errors of least squares", printed.LEAST_SQUARES, computed)

    r_squared = computed.estimate["R²"]
    residual = hours - regression.regressors @ computed.estimate[regression.names].to_numpy()
    influence = (residual**2 - (1 - r_squared) * (hours - hours.mean()) ** 2) / hours.var()
    error = influence.std(ddof=1) / np.sqrt(len(hours))
    rows.append(Row("R²", printed.R_SQUARED, r_squared, Kind.SYNTHETIC, std_error=error))

    for name, value in printed.LEAST_SQUARES_ELASTICITIES.items():
        estimate, error = computed.loc[f"{name} elasticity at the means"]
        rows.append(Row(f"{name} elasticity", value, estimate, Kind.SYNTHETIC, std_error=error))
    mean_ratios = (regression.regressors[:, :2] / hours[:, None]).mean(0)
    wage, income = computed.estimate[["wage", "income"]] * mean_ratios
    note = (
        "Synthetic hours on the net wage and virtual income of the observed segment, in yen. The "
        "elasticities are at the means. Footnotes 10 and 11 speak of the mean of each wife's "
        f"ratio, which the shortest hours dominate: here it gives {wage:.2f} and {income:.2f}."
    )
    return Comparison(rows, [note], [errors])


def _with_total_spread(estimate: Fit) -> pd.DataFrame:
    computed = estimate.to_frame()[["estimate", "std_error"]]
    spreads = ["sigma_taste", "sigma_error"]
    total = np.hypot(*estimate.params[spreads])
    gradient = estimate.params[spreads] / total
    variance = gradient @ estimate.covariance.loc[spreads, spreads].fillna(0.0) @ gradient
    computed.loc["sigma_total"] = total, np.sqrt(variance)
    return computed


def structural(work: Work) -> Comparison:
    computed = _with_total_spread(work.estimate)
    rows, errors = _recovered("Standard errors of the model", printed.STRUCTURAL, computed)
    implied = PUBLISHED["sigma_error"]
    rows.append(Row("sigma_error (§7)", printed.SIGMA_ERROR, implied, Kind.PRINTED_INPUTS))
    notes = [
        "The synthetic hours were drawn at the published coefficients, so this tests the estimator "
        "and not the paper's estimates. It has the right sign in eq. 36, and divides each density "
        "by the chance that observed hours are positive. Standard errors are from the outer "
        "product of the scores, as in the paper. The last row follows from the two printed spreads."
    ]
    if work.estimate.on_bound:
        notes.append("A parameter on its bound takes the published standard error.")
    return Comparison(rows, notes, [errors])

"""Tables 3a and 3b: the nine models, with and without a random coefficient."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from diffls.inference.fitted import Fit
from diffls.inference.hypotheses import likelihood_ratio_test
from diffls.replications.bessho_hayashi import printed
from diffls.replications.bessho_hayashi.sample import as_printed
from diffls.replications.bessho_hayashi.work import Work
from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Printed, Row
from diffls.tables import Table

Columns = Mapping[str, Mapping[str, Printed]]


def _coefficient_rows(fits: Mapping[str, Fit], table: Columns) -> Iterator[Row]:
    for name, estimate in fits.items():
        estimate.require_converged(False)
        estimate._passed_on()
        # The change of units is linear, so it applies to the covariance's columns, then its rows.
        values, covariance = as_printed(dict(estimate.params)), estimate.covariance
        by_columns = pd.DataFrame(as_printed(dict(covariance)))
        by_both = as_printed(dict(by_columns.T))
        for term, published in table[name].items():
            error = np.sqrt(by_both[term][term])
            yield Row(f"{name}: {term}", published, values[term], Kind.SYNTHETIC, std_error=error)


def _rows_of_fit(fits: Mapping[str, Fit], table: Columns) -> Iterator[Row]:
    for name, estimate in fits.items():
        by_household = estimate.problem.pointwise(estimate.point)
        error = by_household.std() * np.sqrt(len(by_household))
        loglik = by_household.sum()
        at_random = len(by_household) * np.log(estimate.sample.net_income.shape[1])
        computed = {
            "loglik": ("log-likelihood", loglik, error),
            "pseudo_r2": ("pseudo-R²", 1 + loglik / at_random, error / at_random),
        }
        for key, published in table[name].items():
            words, value, std_error = computed[key]
            yield Row(f"{name}: {words}", published, value, Kind.SYNTHETIC, std_error=std_error)


def _against_the_largest(fits: Mapping[str, Fit]) -> Table:
    *smaller, largest = fits
    tests = {name: likelihood_ratio_test(fits[name], fits[largest]).to_frame() for name in smaller}
    frame = pd.concat(tests, names=["model"]).reset_index("model")
    title, note = f"Likelihood-ratio tests against {largest}", "The paper rejects each."
    return Table(title, frame, (note,), {"statistic": ",.1f", "p_value": ".2g"})


def _drawn_from(name: str) -> str:
    return (
        f"The hours were drawn from the published {name}, so its coefficients show only that the "
        "estimator recovers them. The smaller models leave out traits, which in the paper's data "
        "go with wages and with each other, and in ours do not. The paper prints no units. We take "
        "leisure in 100 hours and consumption in millions of yen."
    )


def table_3a(work: Work) -> Comparison:
    fits = work.singles_fits
    rows = [*_coefficient_rows(fits, printed.TABLE_3A), *_rows_of_fit(fits, printed.FIT)]
    return Comparison(rows, [_drawn_from("A4")], [_against_the_largest(fits)])


def table_3a_random(work: Work) -> Comparison:
    fits = work.singles_random_fits
    rows = [
        *_coefficient_rows(fits, printed.TABLE_3A_RANDOM),
        *_rows_of_fit(fits, printed.FIT_RANDOM),
    ]
    return Comparison(rows, [_drawn_from("A4 with its random coefficient")])


def table_3b(work: Work) -> Comparison:
    fits = work.couples_fits
    rows = [*_coefficient_rows(fits, printed.TABLE_3B), *_rows_of_fit(fits, printed.FIT)]
    return Comparison(rows, [_drawn_from("B5")], [_against_the_largest(fits)])


def table_3b_random(work: Work) -> Comparison:
    rows, gains = [], []
    for name in ("B1", "B5"):
        estimate = work.couples_random_fit(name)
        estimate.require_converged(False)
        (spread, error), plain = printed.SPREADS_OF_COUPLES[name].values(), work.couples_fits[name]
        label, computed = f"{name}: sd.consumption", estimate.params["sd.consumption"]
        rows.append(Row(label, spread, computed, Kind.SYNTHETIC, std_error=error))
        assert estimate.loglik is not None and plain.loglik is not None
        gains.append(f"{estimate.loglik - plain.loglik:z.2f} in {name}")
    notes = [
        "The couples' hours were drawn from B5 with no spread. An estimate at zero has no standard "
        "error, so these rows use the printed ones. The integral takes two Gauss-Hermite nodes, "
        "which is enough only for a spread near zero.",
        f"The spread raises the log-likelihood by {' and '.join(gains)}. The paper finds no gain.",
    ]
    return Comparison(rows, notes)

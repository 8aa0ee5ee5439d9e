import numpy as np
import pandas as pd
import pytest

import diffls as dl
from diffls.replications import matsuno


def test_the_published_coefficients_give_the_printed_elasticities_and_deltas():
    rows = list(matsuno.published_rows())
    assert len(rows) == 22
    assert [row for row in rows if abs(row[2] - row[1]) > row[3]] == []


@pytest.mark.slow
def test_expected_counts_return_table_1_and_the_slopes_of_table_3():
    data = {size: matsuno.synthetic_counts(size) for size in (1, 2, 3)}
    fits = {size: dl.fit(matsuno.model(), counts) for size, counts in data.items()}
    published = pd.Series(matsuno.coefficients(matsuno.TABLE_1))
    for size, fit in fits.items():
        np.testing.assert_allclose(fit.params, published[fit.params.index], rtol=1e-6)
        assert dl.pearson_test(fit).degrees_of_freedom == 13 * size
    for procedure, result in matsuno.chain(dl.laplace, fits[1], data).items():
        slopes = [row[2] for row in matsuno.TABLE_3[procedure].values()]
        np.testing.assert_allclose(
            slopes / result.params.filter(like="income").to_numpy(), 1, atol=0.03
        )

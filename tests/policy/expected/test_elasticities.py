import numpy as np
import pytest

import diffls as dl
from tests import examples
from tests.examples import HOURS, TRUTH, Probit, couples_chances, to_printed_digits

COLUMNS = {"wage.wife": "wage_wife", "wage.husband": "wage_husband", "other_income": "other"}


def brute_force(data, params, row, step):
    def outcome(factor):
        column = COLUMNS[row.with_respect_to]
        chances = couples_chances(data.assign(**{column: factor * data[column]}), params).mean(0)
        hours = HOURS[:, ["wife", "husband"].index(row.earner)]
        total, share = chances @ hours, chances @ (hours > 0)
        return {"hours": total, "participation": share, "hours_if_working": total / share}[
            row.outcome
        ]

    return (outcome(1 + step) / outcome(1) - 1) / step


@examples.WITH_EXTREME_HOUSEHOLDS
def test_mroz_to_the_printed_digits(mroz_fit):
    result = dl.elasticities(mroz_fit)
    own = result.to_frame().set_index(["with_respect_to", "outcome"]).estimate["wage.wife"]
    assert to_printed_digits(own["hours"], "1.004")
    assert to_printed_digits(own["participation"], "0.647")
    assert "allow for the error of the wage equations" in result.summary()


@examples.WITH_EXTREME_HOUSEHOLDS
def test_a_fixed_earners_wage_scales_his_earnings(mroz_fit):
    slope, step = (dl.elasticities(mroz_fit, step=step).to_frame() for step in (None, 1e-8))
    assert set(slope.with_respect_to) == {"wage.husband", "wage.wife", "other_income"}
    np.testing.assert_allclose(slope.estimate, step.estimate, atol=1e-4)


@pytest.mark.parametrize("step", [None, 0.1])
def test_against_brute_force_overall_and_by_group(couples, couples_fit, step):
    result = dl.elasticities(couples_fit, by="kids > 1", step=step)
    assert len(result.to_frame()) == 18
    for row in [*result.to_frame().itertuples(), *result.to_frame("kids > 1").itertuples()]:
        data = couples[(couples.kids > 1) == row.group] if hasattr(row, "group") else couples
        assert row.estimate == pytest.approx(
            brute_force(data, couples_fit.params, row, step or 1e-7), abs=1e-6
        )


def test_standard_errors_against_a_numerical_delta_method(couples, couples_fit):
    frame = dl.elasticities(couples_fit, by="kids > 1").to_frame()
    axes = 1e-3 * np.linalg.cholesky(couples_fit.covariance).T
    for row in frame.iloc[[0, 7, 14]].itertuples():
        shifted = [
            [brute_force(couples, dict(zip(TRUTH, couples_fit.params + s, strict=True)), row, 1e-6) for s in (a, -a)]
            for a in axes
        ]  # fmt: skip
        assert row.std_error == pytest.approx(np.linalg.norm(np.diff(shifted)) / 2e-3, rel=1e-3)


def test_bad_requests(mroz, mroz_fit):
    with pytest.raises(dl.InputError, match="by: there is no column 'citty'"):
        dl.elasticities(mroz_fit, by="citty")
    with pytest.raises(dl.InputError, match="by: 325 households have a missing"):
        dl.elasticities(mroz_fit, by="wage > 3")
    with pytest.raises(dl.InputError, match=r"0\.01 for 1%"):
        dl.elasticities(mroz_fit, step=1)
    with pytest.raises(dl.InputError, match="Probit has none"):
        dl.elasticities(dl.fit(Probit("inlf", ("age",)), mroz))

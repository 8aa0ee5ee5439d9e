import numpy as np
import pandas as pd
import pytest

import diffls as dl
from diffls.taxes import Calculator, NetIncomes, TaxUnit
from tests.examples import HOURS, couples_budget, couples_model, joint_tax_1975


def law(frame, exemption=750):
    columns = frame[["children", "earnings_1", "earnings_2", "other_income"]]
    return joint_tax_1975(*columns.to_numpy().T, exemption)


@pytest.fixture(scope="module")
def expected(couples_fit):
    return dl.simulate(couples_fit, dl.taxes.load("us-1975").reform({"exemption": 1000})).to_frame()


@pytest.mark.slow
def test_a_calculator_gives_what_the_rules_give(couples, couples_fit, expected):
    calculator = Calculator(law)
    fit = dl.fit(couples_model(calculator), couples)
    assert fit.loglik == pytest.approx(couples_fit.loglik, rel=1e-10)
    effects = dl.simulate(fit, calculator.reform({"exemption": 1000}))
    pd.testing.assert_frame_equal(effects.to_frame(), expected, rtol=1e-6)
    by_step = [dl.elasticities(each, step=0.01).to_frame() for each in (fit, couples_fit)]
    pd.testing.assert_frame_equal(*by_step, rtol=1e-6)
    with pytest.raises(
        dl.InputError, match=r"needs derivatives.*outside calculator.*\n.*step=0.01"
    ):
        dl.elasticities(fit)
    with pytest.raises(dl.InputError, match="Did you mean 'exemption'"):
        calculator.reform({"exempt": 1})


@pytest.mark.slow
def test_precomputed_net_incomes_give_what_the_rules_give(couples, couples_fit, expected):
    data = couples
    for prefix, exemption in (("net", 750), ("new", 1000)):
        gross, tax = couples_budget(couples, exemption)
        names = [f"{prefix}_{husband:g}_{wife:g}" for wife, husband in HOURS]
        data = data.join(pd.DataFrame(gross - tax, columns=names))
    taxes = NetIncomes("net_{husband}_{wife}")
    with pytest.warns(dl.DifflsWarning, match="exactly the wages used here"):
        fit = dl.fit(couples_model(taxes), data)
    assert fit.loglik == pytest.approx(couples_fit.loglik, rel=1e-10)
    effects = dl.simulate(fit, taxes.reform({"net_income": "new_{husband}_{wife}"}))
    # Columns hold no tax at reported earnings.
    expected = expected[expected.outcome != "revenue_reported"]
    pd.testing.assert_frame_equal(effects.to_frame(), expected, rtol=1e-6)
    for refused in (dl.elasticities, lambda f: dl.simulate(f, scale={"wage.wife": 1.1})):
        with pytest.raises(dl.InputError, match="only the values at the given wages"):
            refused(fit)
    with pytest.raises(dl.InputError, match="no column 'net_0_700'"):
        dl.fit(couples_model(taxes), data.drop(columns="net_0_700"))
    with pytest.raises(dl.InputError, match="must name each choosing earner"):
        couples_model(NetIncomes("net_{wife}"))


def test_a_calculator_may_sort_its_rows_and_read_further_inputs():
    def sorting(frame):
        frame = frame.sort_values("earnings_1")
        return pd.DataFrame({"tax": frame.earnings_1 * frame.rate, "net_income": frame.earnings_1})

    unit = TaxUnit(earnings_1=[30.0, 10, 20], inputs={"rate": 0.5})
    np.testing.assert_allclose(
        Calculator(sorting, ["rate"]).amounts(unit), [[15, 5, 10], [30, 10, 20]]
    )


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda frame: frame.earnings_1[1:], "wrong form"),
        (lambda frame: frame, "wrong form"),
        (lambda frame: frame.earnings_1.set_axis([3, 1, 2]), "out of order"),
        (lambda frame: frame.earnings_1.where(frame.earnings_1 > 1), "no number for 1 row"),
    ],
)
def test_a_bad_answer_is_refused(function, message):
    with pytest.raises(dl.InputError, match=message):
        Calculator(function).tax(TaxUnit(earnings_1=[1, 2, 3]))

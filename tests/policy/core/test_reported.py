"""The check against the plain calculator, on synthetic singles and on real ones."""

import numpy as np
import pandas as pd
import pytest

import diffls as dl
from tests import examples
from tests.inference import two_stages

US = dl.taxes.load("us-2024")
LARGER_CREDIT = US.reform({"eitc_maximum": [632, 6320, 10440, 11745]})


def row(effects):
    frame = effects.to_frame().set_index("outcome")
    return frame.loc["revenue_reported", ["baseline", "reform"]].astype(float)


def test_on_mroz_it_is_the_law_on_each_couples_own_earnings(mroz, mroz_fit):
    reform = mroz_fit.model.taxes.reform({"exemption": 1000})
    hers, his = (mroz.hours * mroz.wage).fillna(0), mroz.hushrs * mroz.huswage
    children, other = mroz.kidslt6 + mroz.kidsge6, 1000 * mroz.nwifeinc - his
    expected = [examples.joint_tax_1975(children, his, hers, other, x).mean() for x in (750, 1000)]
    np.testing.assert_allclose(row(dl.simulate(mroz_fit, reform)), expected)


def test_a_missing_wage_is_predicted_and_counted_and_wrong_hours_are_blamed():
    data = two_stages.synthetic()
    lacking = data.index[data.hours > 0][:3]
    data.loc[lacking, "wage"] = np.nan
    too_keen = two_stages.HELD | {"consumption": 9, "leisure.she": 1}
    fit = dl.fit(two_stages.model(), data, fixed=too_keen)
    with pytest.warns(dl.DifflsWarning, match="on reported earnings. .* hours are not spread"):
        effects = dl.simulate(fit, scale={"wage.she": 1.1})
    earnings = data.wage.fillna(pd.Series(fit.sample.circumstances.wages["she"])) * data.hours
    expected = [0.2 * (data.rent + factor * earnings).mean() for factor in (1, 1.1)]
    np.testing.assert_allclose(row(effects), expected)
    assert "In 3 households a worker reports no wage" in " ".join(effects.notes)


def test_a_reform_that_comes_from_columns_has_no_reported_figure():
    data = two_stages.synthetic()
    columns = {
        f"{name}_{h:g}": x + h for h in two_stages.GRID for name, x in (("net", 5000), ("tax", 0))
    }
    fit = dl.fit(
        two_stages.model(), data.assign(**columns), fixed=two_stages.HELD, first_stage="known"
    )
    with pytest.warns(dl.DifflsWarning, match="do not move with the wage equations"):
        effects = dl.simulate(fit, dl.taxes.NetIncomes("net_{she}", "tax_{she}"))
    assert "revenue_reported" not in set(effects.to_frame().outcome)


@pytest.fixture(scope="module")
def lone_mothers(reference_data):
    persons = pd.read_csv(reference_data / "acs2024_persons.csv.gz")
    minors = (persons.AGEP < 18).groupby(persons.SERIALNO).transform("sum")
    alone = (persons.SPORDER == 1) & (persons.SEX == 2) & (minors > 0) & (minors + 1 == persons.NP)
    data = persons.assign(children=minors, other=persons.PINCP - persons.WAGP)[alone]
    data = data[(data.other >= 0) & (data.DIS == 2) & ~data.COW.isin([6, 7, 8])]
    hours = (data.WKHP * data.WKWN).fillna(0)
    return data.assign(hours=hours, wage=(data.WAGP / hours).where(lambda x: x.between(4, 400)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::diffls.DifflsWarning")
def test_on_lone_mothers_the_cost_is_doubted_and_regularity_has_one_meaning(lone_mothers):
    mother = dl.Earner("hours", "wage", dl.WageEquation("SCHL + AGEP + AGEP^2"))
    household = dl.Household({"mother": mother}, children="children", other_income="other")
    grid = {"hours": list(range(0, 3121, 520)), "time_endowment": 5200}
    model = dl.DiscreteHours(household, US, **grid, fixed_cost=True, income_floor=6000)
    fit = dl.fit(model, lone_mothers, weights="WGTP")
    effects, households = dl.simulate(fit, LARGER_CREDIT), dl.microsimulate(fit, LARGER_CREDIT)
    unit = dl.taxes.TaxUnit(0, lone_mothers.children, lone_mothers.WAGP, 0, lone_mothers.other)
    static = np.average(LARGER_CREDIT.tax(unit) - US.tax(unit), weights=lone_mothers.WGTP)
    for result in (effects, households):
        assert np.diff(row(result))[0] == pytest.approx(static, rel=0.05)
    mechanical = effects.to_frame().set_index("outcome").change["revenue_mechanical"]
    assert mechanical / static > 1.1 and effects.warnings[0].startswith("Before any response")

    irregular = 1 - fit.statistics["share with positive marginal utility of income"]
    unreformed = dl.microsimulate(fit, draws=5)
    assert f"For {irregular:.2%} of households, preferences are not regular" in " ".join(
        unreformed.warnings
    )


@pytest.mark.slow
def test_weekly_hours_beside_a_years_other_income_are_doubted(mroz):
    model = examples.mroz_model(hours=[0, 10, 20, 30, 40, 50], time_endowment=110)
    with pytest.warns(dl.DifflsWarning, match="Hours a week must become hours a year"):
        dl.fit(model, mroz.assign(hours=mroz.hours / 52))

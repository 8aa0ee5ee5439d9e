"""Each model under rules that see hours, with a reform's cost split by part."""

import pickle

import numpy as np
import pandas as pd
import pytest

import diffls as dl
from diffls.taxes import Money, TaxSystem, minimum, parameter, ramp
from tests.examples import HOURS, couples_budget, couples_chances, mroz_household

pytestmark = pytest.mark.filterwarnings("ignore::diffls.errors.DifflsWarning")


class TaxAndBonus(TaxSystem):
    """The credit cancels the start of the tax, so that two parts bend where their sum does not."""

    rate: Money = parameter(0.2, "rate", "Invented")
    bonus: Money = parameter(0, "money", "Invented")

    def liability_by_part(self, unit):
        tax = self.rate * ramp(unit.earnings_2 - 1000)
        return {
            "tax": tax,
            "credit": -minimum(tax, 200),
            "hours": 1e-3 * unit.hours_2 + 1e-4 * unit.hours_1,
            "bonus": -self.bonus * unit.works_at_least(2, 1000),
        }


def household():
    wife = mroz_household().earners["wife"]
    husband = dl.Earner(earnings="hushrs * huswage", hours="hushrs")
    return dl.Household({"husband": husband, "wife": wife}, other_income=1000)


MODELS = {
    "discrete hours": lambda taxes: dl.DiscreteHours(
        household(), taxes, hours=[0, 1000, 2000], time_endowment=4160, wage_error=True, draws=8
    ),
    "latent jobs": lambda taxes: dl.LatentJobs(
        household(), taxes, hours_range=[10, 5000], time_endowment=8760, nodes=(12, 6)
    ),
    "kinked budget": lambda taxes: dl.KinkedBudget(household(), taxes, max_hours=5000),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODELS)
def test_every_model_shows_its_hours_to_the_rules_and_the_parts_add_up(kind, mroz):
    fit = dl.fit(MODELS[kind](TaxAndBonus()), mroz, first_stage="known")
    reform = TaxAndBonus(rate=0.25, bonus=100)
    effects = dl.simulate(fit, reform, scale={"wage.wife": 1.1})
    overall = effects.to_frame().set_index("outcome")
    parts = effects.revenue_by_part().set_index("part")
    for side in ("baseline", "reform"):
        expected = 1e-3 * overall[side].hours + 1e-4 * mroz.hushrs.mean()
        assert parts[side].hours == pytest.approx(expected)
        assert parts[side]["all"] == pytest.approx(overall[side].revenue)
    assert parts.mechanical["all"] == pytest.approx(overall.change.revenue_mechanical)
    assert parts.mechanical.hours == 0 and parts.baseline.bonus == 0
    assert -100 < parts.reform.bonus < -10 and -200 < parts.baseline.credit < -20


def test_fixed_earnings_need_hours_beside_them(mroz):
    model = dl.DiscreteHours(mroz_household(), TaxAndBonus(), hours=[0, 2000], time_endowment=4160)
    with pytest.raises(dl.InputError, match=r"earners\.husband\.hours: the tax system needs"):
        dl.fit(model, mroz)


@pytest.mark.slow
def test_the_split_matches_a_separate_calculation(couples, couples_fit):
    reform = dl.taxes.load("us-1975").reform({"exemption": 1000})
    effects = dl.simulate(couples_fit, reform)
    before, after = (couples_chances(couples, couples_fit.params, x) for x in (750, 1000))
    wages = couples[["wage_wife", "wage_husband"]].to_numpy()
    payroll = 0.0585 * np.minimum(wages[:, None] * HOURS, 14_100).sum(-1)
    old_tax, new_tax = (couples_budget(couples, x)[1] for x in (750, 1000))

    def mean(chances, amounts):
        return (chances * amounts).sum(1).mean()

    parts = effects.revenue_by_part().set_index("part")
    assert parts.index.tolist() == ["income_tax", "earned_income_credit", "payroll_tax", "all"]
    assert parts.behavioural.payroll_tax == pytest.approx(mean(after - before, payroll))
    assert parts.mechanical.tolist()[:3] == pytest.approx([mean(before, new_tax - old_tax), 0, 0])
    assert "Revenue by part" in str(effects)
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(effects)).revenue_by_part(), effects.revenue_by_part()
    )

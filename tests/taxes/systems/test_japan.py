import numpy as np
import pytest

import diffls as dl
from diffls.taxes import TaxUnit

LAW, APPROXIMATION, OF_1997 = map(
    dl.taxes.load, ["japan-2002", "japan-2002-five-segments", "japan-1997"]
)
MILLION = 1e6


@pytest.mark.parametrize(("salary", "husband_rate"), [(4.5 * MILLION, 0.1), (8 * MILLION, 0.2)])
def test_the_approximation_gives_takahashis_table_3(salary, husband_rate):
    unit, wage, t = TaxUnit(married=1, earnings_1=salary), 1200, husband_rate
    line = APPROXIMATION.segments(unit, earner=2, wage=wage, max_hours=7000)
    non_wife_income = APPROXIMATION.reform({"spousal_deduction": 0}).net_income(unit)
    net_wages = [1, 1 - t, 1 - t - 0.1, 1 - (1 - 0.244) * 0.1, 1 - (1 - 0.147) * 0.2]
    virtual = [760 * t, 1410 * t, 1410 * t + 103, 68.63 + 5 - 135.6, 240.14 + 10 - 135.6 + 330]
    third_meets_fourth = (virtual[2] - virtual[3]) / (net_wages[3] - net_wages[2])
    np.testing.assert_allclose(line.net_wage, wage * np.array(net_wages))
    np.testing.assert_allclose(line.virtual_income - non_wife_income, 1000 * np.array(virtual))
    np.testing.assert_allclose(
        line.edges[1:-1] * wage / 1000, [700, 1030, third_meets_fourth, 5337.5]
    )


@pytest.mark.parametrize(
    ("salary", "deduction"),
    [(1500, 1030), (1700, 0.4 * 1700 + 380), (3000, 0.3 * 3000 + 560), (5000, 0.2 * 5000 + 920),
     (8000, 0.1 * 8000 + 1580), (30_000, 0.05 * 30_000 + 2080)],
)  # fmt: skip
def test_2002_follows_tables_1_and_2(salary, deduction):
    tax = np.interp(
        salary - deduction - 50, [0, 3300, 9000, 18_000, 28_000], [0, 330, 1470, 4170, 7870]
    )
    assert LAW.tax(TaxUnit(earnings_1=1000 * salary)) == pytest.approx(
        1000 * (tax + 0.0865 * salary)
    )


def test_2002_has_its_walls():
    unit = TaxUnit(married=1, earnings_1=8 * MILLION, inputs={"employer_allowance": 150_000})
    line = LAW.segments(unit, earner=2, wage=1000, max_hours=1500).to_frame()
    np.testing.assert_allclose(line.from_hours, [0, 700, 1030, 1300, 1410])
    allowance_after_tax = 150_000 * (1 - 0.0865 - 0.9 * 0.2)
    np.testing.assert_allclose(
        line.jump, [0, -50_000 * 0.2, -allowance_after_tax, -135_600 + 5000, 0]
    )
    np.testing.assert_allclose(line.net_wage, [1000, 800, 700, 700, 900])


def test_a_high_salary_ends_the_spousal_deduction_abruptly():
    unit = TaxUnit(married=1, earnings_1=14 * MILLION, earnings_2=[1_030_000, 1_030_001])
    assert np.diff(LAW.tax(unit)) == pytest.approx(0.3 * 380_000 + 0.1)


def test_residential_tax_starts_at_980_thousand():
    unit = TaxUnit(married=1, earnings_2=[980_000, 1_000_000])
    np.testing.assert_allclose(
        LAW.reform({"residential_tax": True}).tax(unit), [0, 1000], atol=1e-6
    )


@pytest.mark.parametrize("system", [LAW, APPROXIMATION])
def test_a_premium_for_all_is_due_without_earnings(system):
    unit = TaxUnit(married=1, earnings_1=5 * MILLION, earnings_2=[0, 4 * MILLION])
    np.testing.assert_allclose(
        system.reform({"premium_for_all": True}).tax(unit) - system.tax(unit), [135_600, 0]
    )


def test_1997_for_a_single_earner():
    premium, income = 0.133 * 5000, 5000 - (720 + 540 + 280) + 0.8 * 1000
    national = 0.1 * (income - premium - 380)
    local = 0.05 * 2000 + 0.1 * (income - premium - 330 - 2000)
    unit = TaxUnit(earnings_1=5 * MILLION, other_income=MILLION)
    assert OF_1997.tax(unit) == pytest.approx(1000 * (premium + national + local))


def test_1997_for_a_family_whichever_spouse_earns():
    premium, income = 0.143 * 7000, 7000 - (720 + 540 + 600 + 40)
    national = 0.1 * (income - premium - 380 - 760 - 380 - 530)
    local = 0.05 * 2000 + 0.1 * (income - premium - 330 - 660 - 330 - 410 - 2000)
    inputs = {"employer_1": 1, "employer_2": 1, "children_16_to_22": 1}
    unit = TaxUnit(1, 2, [7 * MILLION, 500_000], [500_000, 7 * MILLION], inputs=inputs)
    np.testing.assert_allclose(OF_1997.tax(unit), 1000 * (premium + national + local))


def test_1997_child_allowance():
    def allowance(children, young, earnings):
        unit = TaxUnit(1, children, earnings, inputs={"children_0_to_3": [0, young]})
        return -np.diff(OF_1997.tax(unit))[0]

    assert allowance(2, 2, 3 * MILLION) == pytest.approx(12 * 2 * 5000)
    assert allowance(3, 2, 3 * MILLION) == pytest.approx(12 * (5000 + 10_000))
    assert allowance(1, 1, 6 * MILLION) == 0

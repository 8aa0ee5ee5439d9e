"""The named parts of a tax, and the rule behind each kink and notch."""

import numpy as np
import pandas as pd
import pytest

import diffls as dl
from diffls.taxes import Money, TaxSystem, TaxUnit, minimum, parameter, ramp

FILE = """
source = "a test"
tax = "-(credit - income_tax) + max(levy, 0) * 2 + 0.01 * income"
costs = "fare"
[rules.income_tax]
block = "brackets"
on = "couple"
base = "income"
thresholds = [5000]
rates = [0.2]
[rules.credit]
block = "credit"
on = "couple"
amount = 1000
against = "income_tax"
[rules.levy]
block = "formula"
on = "individual"
amount = 150
when = "hours >= 1200"
[rules.fare]
block = "work_cost"
amount = 40
"""


@pytest.fixture
def from_file(tmp_path):
    (tmp_path / "rules.toml").write_text(FILE, "utf-8")
    return dl.taxes.load(tmp_path / "rules.toml")


@pytest.mark.slow
@pytest.mark.parametrize("name", dl.taxes.names())
def test_every_shipped_system_has_parts_that_add_up(name):
    system, random = dl.taxes.load(name), np.random.default_rng(0)
    incomes = (system.typical_income or 1000) * random.lognormal(-1.5, 1.5, (3, 500))
    inputs = {key: 40 for key, default in system.inputs.items() if default is None}
    hours = dict(zip(["hours_1", "hours_2"], random.uniform(0, 2500, (2, 500)), strict=True))
    unit = TaxUnit(1, random.integers(0, 5, 500), *incomes, inputs, **hours)
    parts = system.tax_by_part(unit)
    assert len(parts) > 1 and set(parts) >= {*system._benefits, *system._feeds}
    np.testing.assert_allclose(sum(parts.values()), system.tax(unit), atol=1e-6)
    always_received = [key for key, part in parts.items() if part.max() <= 0 and part.min() < 0]
    assert set(always_received) <= set(system._benefits)
    assert all(parts[key].max() <= 0 for key in system._benefits)


def test_a_files_parts_are_the_terms_of_its_tax(from_file):
    parts = from_file.tax_by_part(TaxUnit(earnings_1=20_000, hours_1=2000))
    assert list(parts) == ["credit", "income_tax", "levy", "other"]
    np.testing.assert_allclose(list(parts.values()), [-1000, 3000, 300, 200])


def test_a_class_needs_no_parts_but_it_needs_rules():
    class Flat(TaxSystem):
        def liability(self, unit):
            return unit.income / 4

    assert Flat().tax_by_part(TaxUnit(earnings_1=8)) == {"tax": 2}
    with pytest.raises(TypeError, match="must have the method liability"):
        TaxSystem()


@pytest.mark.slow
def test_the_rule_behind_each_kink_and_notch(from_file):
    # At 5,000 the credit cancels the tax, so the budget line runs straight on.
    expected = pd.DataFrame(
        [
            (0, 0, "notch", -40, 0.01, "", ""),
            (1000, 10_000, "kink", 0, 0.21, "credit", "credit"),
            (1200, 12_000, "notch", -300, 0.21, "levy", "levy"),
        ],
        columns=["hours", "earnings", "kind", "jump", "marginal_rate", "rule", "parts"],
    )
    expected.loc[0, "rule"] = "fare"
    found = from_file.kinks_and_notches(TaxUnit(), earner=1, wage=10, max_hours=2000)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


class TaxAndCredit(TaxSystem):
    rate: Money = parameter(0.2, "rate", "Invented")

    def liability_by_part(self, unit):
        tax = self.rate * ramp(unit.income - 5000)
        return {"tax": tax, "credit": -minimum(0.1 * unit.income, 800)}


def test_the_plot_stacks_taxes_above_zero_and_benefits_below():
    ax = dl.plots.tax_parts(TaxAndCredit(), TaxUnit(), earner=1, wage=10, max_hours=2000)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["tax", "credit", "in all"]
    heights = [area.get_paths()[0].vertices[:, 1] for area in ax.collections]
    np.testing.assert_allclose([heights[0].max(), heights[3].min()], [3000, -800])
    hours, total = ax.lines[-1].get_data()
    expected = np.interp(hours, [0, 500, 800, 2000], [0, -500, -200, 2200])
    np.testing.assert_allclose(total, expected, atol=1e-6)

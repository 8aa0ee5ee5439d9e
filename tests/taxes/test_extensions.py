"""Tax files that start from a shipped system."""

import numpy as np
import pandas as pd
import pytest

import diffls as dl
from diffls.taxes import TaxUnit, files
from tests.test_manual import ROOT, blocks

US = dl.taxes.load("us-2025")
# A parent of two on the credit's plateau, who owes no income tax
PARENT = TaxUnit(0, 2, 20_000, hours_1=1500)
PARTS = {"child_credit": -0.15 * 17_500, "earned_income_credit": -7152, "payroll_tax": 1530}
TOP_UP = """tax = "baseline - top_up"
[rules.top_up]
block = "formula"
on = "couple"
amount = "share * earned_income_credit"
[parameters]
share = { value = 0.3, unit = "rate" }
"""


@pytest.fixture
def load(tmp_path):
    def load(text, baseline="us-2025", name="rules.toml"):
        (tmp_path / name).write_text(f'baseline = "{baseline}"\nsource = "a test"\n{text}', "utf-8")
        return dl.taxes.load(tmp_path / name)

    return load


def felt(system, unit=PARENT):
    return {name: float(part) for name, part in system.tax_by_part(unit).items() if part}


def replacing(part, amount):
    return f'[rules.{part}]\nblock = "formula"\non = "couple"\namount = "{amount}"\n'


def test_an_added_rule_follows_the_part_that_it_refers_to(load):
    system = load(TOP_UP)
    assert felt(system) == pytest.approx(PARTS | {"top_up": -0.3 * 7152})
    reform = system.reform({"eitc_maximum[2]": 7500, "share": 0.5})
    assert felt(reform) == pytest.approx(PARTS | {"earned_income_credit": -7500, "top_up": -3750})
    assert "on top of us-2025" in system.notes()[0] and "Omitted: itemised" in system.notes()[0]
    assert "eitc_maximum = [649, 4328, 7500, 8046]" in reform.notes()[0]
    assert "The reform adds the rule top_up." in system.describe_changes(US)


def test_a_rule_replaces_the_part_of_its_name_and_may_use_the_old_one(load):
    system = load(TOP_UP + replacing("earned_income_credit", "2 * earned_income_credit"))
    expected = PARTS | {"earned_income_credit": -2 * 7152, "top_up": -0.6 * 7152}
    assert felt(system) == pytest.approx(expected)
    table = pd.DataFrame({"married": [0], "children": 2, "earnings_1": 20_000})
    with pytest.warns(dl.DifflsWarning, match="earned_income_credit still enters child_credit"):
        dl.apply_taxes(system, table.assign(earnings_2=0, other_income=0))
    assert load(replacing("child_credit", "3000 * children")).warnings() == ()


def test_rules_read_the_baselines_whole_tax_and_its_inputs(load):
    rule = (
        '[rules.a]\nblock = "formula"\non = "individual"\namount = "untaxed_income * (age > 30)"\n'
    )
    system = load(f'tax = "baseline + a + b"\ncosts = "7"\n{rule}{replacing("b", "baseline / 10")}')
    unit = TaxUnit(1, 0, 0, 0, 50_000, {"untaxed_income": 600, "age_1": 25})
    tax = 0.1 * (50_000 - 31_500)
    assert felt(system, unit) == pytest.approx({"income_tax": tax, "a": 300, "b": tax / 10})
    assert system.net_income(unit) == pytest.approx(50_600 - 1.1 * tax - 300 - 7)
    with pytest.raises(dl.InputError, match="children_17_18 <= children"):
        system.tax(TaxUnit(inputs={"children_17_18": 1}))


def test_it_is_stored_whole_and_may_start_from_a_reform(load, tmp_path):
    (tmp_path / "reform.toml").write_text('baseline = "us-2025"\nreform = { medicare_rate = 0 }')
    system = load(TOP_UP + "[reform]\nchild_refund_rate = 0.1", "reform.toml")
    expected = PARTS | {"child_credit": -1750, "payroll_tax": 1240, "top_up": -0.3 * 7152}
    assert felt(system) == pytest.approx(expected)
    dl.taxes.save(
        system.reform({"share": 0}), tmp_path / "no.toml", baseline=tmp_path / "rules.toml"
    )
    assert dl.taxes.load(tmp_path / "no.toml").changes_from(system) == {"share": 0}
    (tmp_path / "reform.toml").unlink()
    assert felt(files.build(files.describe(system))) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('tax = "a"\n' + replacing("a", "earnings"), "tax: it leaves out the whole baseline"),
        (replacing("a", "earnings"), r"rules\.a: nothing uses it"),
        ('tax = "baseline - child_credit"\n' + replacing("child_credit", "children"), "in it already"),
        (replacing("income_tax", "baseline"), "circular: .*baseline"),
        (replacing("income_tax", "earned_income_credits"), "Did you mean 'earned_income_credit'"),
        (replacing("baseline", "earnings"), "already in use"),
        ('[inputs]\nage_1 = { unit = "number" }', r"inputs\.age_1: this name is already in use"),
        (TOP_UP.replace("share", "medicare_rate"), "medicare_rate: this name is already in use"),
        (TOP_UP + "[reform]\nshares = 1", r"reform\.shares: .*\nDid you mean 'share'"),
    ],
)  # fmt: skip
def test_faults_are_named(load, text, message):
    with pytest.raises(dl.InputError, match=message):
        load(text)


def test_only_a_shipped_system_takes_rules(load):
    load(TOP_UP, name="first.toml")
    with pytest.raises(dl.InputError, match=r"only to a shipped system.*\nCopy first\.toml"):
        load('tax = "baseline"', "first.toml")


@pytest.mark.parametrize(("old", "new"), [("us-2024", "us-2025"), ("us-2024-snap", "us-2025-snap"), ("japan-2025", "japan-2026")])  # fmt: skip
def test_one_year_is_a_reform_of_another(old, new, tmp_path):
    earlier, later = dl.taxes.load(old), dl.taxes.load(new)
    dl.taxes.save(later, tmp_path / "later.toml", baseline=old)
    for name, value in dl.taxes.load(tmp_path / "later.toml").parameters.items():
        np.testing.assert_array_equal(value, later.parameters[name])
    first, *changes = later.describe_changes(earlier)
    assert first == f"The law of {later.year} replaces that of {earlier.year}."
    assert len(changes) == len(later.changes_from(earlier)) > 5
    assert later.to_frame().source.str.len().min() > 5
    assert "Unconfirmed: " in later.notes()[0] and "Changed" not in later.notes()[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::diffls.errors.DifflsWarning")
def test_the_manuals_short_file_is_estimated_simulated_and_optimised(mroz, tmp_path):
    text = blocks(ROOT / "docs" / "own-tax-system.md", "toml")[1]
    assert len(text.splitlines()) < 15
    (tmp_path / "bonus.toml").write_text(text, "utf-8")
    system = dl.taxes.load(tmp_path / "bonus.toml")
    # At six times the pay of 1975
    earners = {
        "husband": dl.Earner(earnings="6 * hushrs * huswage", hours="hushrs"),
        "wife": dl.Earner("hours", "6 * exp(-0.4 + 0.11 * educ)"),
    }
    household = dl.Household(earners, children="kidslt6 + kidsge6")
    grid = [0, 500, 1000, 1500, 2000]
    model = dl.DiscreteHours(household, system, hours=grid, time_endowment=4160, fixed_cost=True)
    dl.save(dl.fit(model, mroz), tmp_path / "fit.diffls")
    fit = dl.load(tmp_path / "fit.diffls")

    abolished = dl.simulate(fit, US).revenue_by_part().set_index("part").mechanical
    assert abolished.work_bonus == pytest.approx(abolished["all"]) and abolished["all"] > 100

    def hours_at(least_hours):
        reformed = fit.model.with_taxes(system.reform({"least_hours": least_hours}))
        return float(reformed.predict(fit.point, reformed.prepare(mroz))["hours.wife"].mean())

    best = dl.optimize(fit, levers={"least_hours": [100, 2400]}, objective="hours", revenue="free")
    scanned = [hours_at(least_hours) for least_hours in range(100, 2401, 100)]
    assert best.objective.optimum >= max(scanned) - 1e-9 > min(scanned) + 1
    assert best.objective.optimum == pytest.approx(hours_at(best.levers["least_hours"]))

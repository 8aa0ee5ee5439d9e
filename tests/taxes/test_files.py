import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import diffls as dl
from diffls.taxes import TaxUnit
from tests.examples import joint_tax_1975

# A couple with three children, and a single adult.
UNITS = TaxUnit([1, 0], [3, 0], [30_000, 8000], [6000, 0], [4000, 0])
SCHEDULE = 'block = "brackets"\nbase = "income"\nthresholds = [10000, 25000]\nrates = [0.1, 0.4]\n'


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("taxes") / "rules.toml"

    def load(text, head='source = "a test"\ntax = "a"\n[rules.a]\n'):
        path.write_text(head + text, encoding="utf-8")
        return dl.taxes.load(path)

    return load


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (SCHEDULE + 'on = "couple"', [1500 + 0.4 * 15_000, 0]),
        (SCHEDULE + 'on = "individual"', [1500 + 0.4 * 7000, 0]),
        (SCHEDULE + 'on = "split"', [2 * 1000, 0]),
        (SCHEDULE + 'on = "couple"\nallowance = "1000 * children"', [1500 + 0.4 * 12_000, 0]),
        (SCHEDULE + 'on = "couple"\nallowance = -5000\nwhen = "not married"', [0, 300]),
        ('block = "allowance"\non = "individual"\nbase = "earnings"\nrate = 0.1\nminimum = 700\nmaximum = 2000', [2700, 800]),
        ('block = "credit"\non = "individual"\namount = 50', [100, 50]),
        ('block = "credit"\non = "couple"\namount = 500\nagainst = "income / 50"', [500, 160]),
        ('block = "phase_in"\non = "couple"\nbase = "earnings"\nrate = 0.5\nstart = 2000\nmaximum = 4000', [4000, 3000]),
        ('block = "phase_out"\non = "couple"\nbase = "income"\nrate = 0.5\nstart = 7000\namount = 900', [0, 400]),
        ('block = "cliff"\non = "couple"\nbase = "income"\nthreshold = 8000\nbelow = 70\nabove = 5', [5, 70]),
        ('block = "contribution"\nrate = 0.1\nfloor = 7000\nceiling = 20000', [1300, 100]),
        ('block = "contribution"\nrate = 0.1\nfloor = 7000\nceiling = 20000\nfrom_zero = true', [2000, 800]),
        ('block = "child_benefit"\namounts = [100, 60]', [220, 0]),
        ('block = "means_tested"\nbase = "income"\namount = 9000\nper_partner = 6000\nper_child = 2000\ntaper = 0.5\ndisregard = 1000', [1500, 5500]),
        ('block = "credit"\non = "couple"\namount = 9\nwhen = "children in [0, 1]"', [0, 9]),
        (SCHEDULE.replace("income", "income - loan") + 'on = "split"\n[inputs]\nloan = { unit = "money", default = 4000 }', [1600, 0]),
        ('block = "formula"\non = "couple"\namount = "income / n"\n[rules.n]\nblock = "formula"\non = "couple"\namount = "adults + children"', [8000, 8000]),
        ('block = "work_cost"\namount = 300', [600, 300]),
        ('block = "cheaper"\njoint = "0.1 * income"\nseparate = "0.2 * income"', [4000, 1600]),
        ('block = "formula"\non = "individual"\namount = "max(partner(earnings) - earnings, 0)"', [24_000, 0]),
        ('block = "credit"\non = "individual"\namount = 9\nwhen = "age > 65"\n[inputs]\nage_1 = { unit = "number", default = 30 }\nage_2 = { unit = "number", default = 70 }', [9, 0]),
    ],
)  # fmt: skip
def test_each_block(load, rule, expected):
    np.testing.assert_allclose(load(rule).tax(UNITS), expected)


@pytest.mark.slow
def test_the_law_of_1975_from_blocks(load):
    us = dl.taxes.load("us-1975")
    system = load(
        f"""
        source = "a test"
        tax = "income_tax - credit - eitc + payroll"
        [parameters]
        exemption = {{ value = 750, unit = "money" }}
        [rules]
        payroll = {{ block = "contribution", rate = 0.0585, ceiling = 14100 }}
        credit = {{ block = "credit", on = "couple", amount = "30 * (adults + children)", against = "income_tax" }}
        deduction = {{ block = "allowance", on = "couple", base = "income", rate = 0.16, minimum = 1900, maximum = 2600 }}
        full = {{ block = "phase_in", on = "couple", base = "earnings", rate = 0.1, maximum = 400, when = "children > 0" }}
        eitc = {{ block = "phase_out", on = "couple", amount = "full", base = "max(earnings, income)", start = 4000, rate = 0.1 }}
        [rules.income_tax]
        block = "brackets"
        on = "couple"
        base = "income - deduction - exemption * (adults + children)"
        thresholds = {us.joint_thresholds.tolist()}
        rates = {us.joint_rates.tolist()}
        """,
        head="",
    ).reform({"exemption": 900})
    random = np.random.default_rng(0)
    household = random.integers(0, 4, 200), *(30_000 * random.random((3, 200)) ** 3)
    unit, expected = TaxUnit(1, *household), joint_tax_1975(*household, exemption=900)
    np.testing.assert_allclose(system.tax(unit), expected, atol=1e-6)
    np.testing.assert_allclose(system.smooth(1e-3).tax(unit), expected, atol=1e-2)
    line = system.segments(unit, earner=2, wage=10, max_hours=3000)
    np.testing.assert_allclose(line.amounts(unit.earnings_2 / 10).tax, expected, atol=1e-6)


def test_a_cliff_on_a_trait_is_not_smoothed(load):
    system = load('block = "cliff"\non = "couple"\nbase = "children"\nthreshold = 2\nabove = 3000')
    np.testing.assert_allclose(system.smooth(100).tax(UNITS), [3000, 0])


def test_a_cost_of_work_is_no_revenue(load):
    system = load(
        'block = "work_cost"\namount = 300', 'source = "x"\ntax = "0"\ncosts = "a"\n[rules.a]\n'
    )
    np.testing.assert_allclose(system.amounts(UNITS), [[0, 0], [39_400, 7700]])


def test_numbers_become_parameters_with_unit_and_source(load):
    system = load(SCHEDULE + 'on = "couple"\nsource = "Act §1"')
    assert system.to_frame().iloc[1].tolist() == ["a.rates", [0.1, 0.4], "rate", "Act §1"]
    assert system.reform({"a.rates[1]": 0.5}).tax(UNITS)[0] == pytest.approx(9000)
    with pytest.raises(dl.InputError, match="out of order"):
        system.reform({"a.thresholds[0]": 30_000})


def test_a_file_can_be_a_reform_of_another(load):
    system = load('baseline = "us-1975"\n[reform]\nexemption = 1000', head="")
    assert system.changes_from(dl.taxes.load("us-1975")) == {"exemption": 1000}
    with pytest.raises(dl.InputError, match="its own baseline"):
        load('baseline = "rules.toml"', head="")


COUPLE = SCHEDULE + 'on = "couple"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COUPLE.replace("10000", "90000"), "rules.a.thresholds: the thresholds are out of order"),
        (COUPLE.replace("0.4", "30"), "rules.a.rates: a rate of 30 .*\n.*write 0.3 for 30%"),
        (COUPLE.replace("0.1, ", ""), "rules.a: a schedule has 2 thresholds but 1 rates"),
        (COUPLE.replace("brackets", "bracket"), "rules.a.block: there is no block 'bracket'.\nDid you mean 'brackets'"),
        (COUPLE.replace("rates", "rate"), "rules.a.rate: a brackets block has no such key.\nDid you mean 'rates'"),
        (COUPLE.replace("income", "incme"), "rules.a.base: there is no .* 'incme'.\nDid you mean 'income'"),
        (COUPLE.replace("income", "a"), "rules.a: the reference is circular: a -> a"),
        (COUPLE.replace("income", "b") + '[rules.b]\nblock = "formula"\non = "couple"\namount = "a"', "rules.[ab]: the reference is circular: (a -> b -> a|b -> a -> b)"),
        (COUPLE.replace("income", "income * earnings"), "rules.a.base: .* multiplied together"),
        (COUPLE.replace("income", "income / (children - children)") + "x = 1", "rules.a.x: "),
        (COUPLE.replace("income", "__import__(income)"), "rules.a.base: '__import__' .* is not available"),
        (COUPLE + 'when = "income > 5"', "rules.a.when: .* not compared.*\n.*cliff"),
        (COUPLE + 'when = "income"', "rules.a.when: it cannot depend on income"),
        (COUPLE + '[rules.b]\nblock = "work_cost"\namount = 1', "rules.b: nothing uses it"),
        (COUPLE + '[rules.income]\nblock = "work_cost"\namount = 1', "rules.income: this name is already in use"),
        (SCHEDULE, "rules.a.on: the rule must say whom it applies to"),
        ('block = "contribution"\nrate = 0.1\nfloor = 9\nceiling = 5', "rules.a.floor: 9 is above a.ceiling, 5"),
        ('block = "contribution"\nrate = "30"', "rules.a.rate: "),
        ('block = "contribution"\nrate = "34 * (children > 1)"', "rules.a.rate: a rate of 34"),
        ('block = "contribution"\nrate = 1.45', "rules.a.rate: a rate of 1.45"),
        ('block = "contribution"\nrate = -0.1', "rules.a.rate: it is negative"),
        ('block = "cliff"\non = "couple"\nbase = "income"\nthreshold = 1', "rules.a: a cliff needs an amount"),
        ('block = "contribution"\nrate = true', "rules.a.rate: "),
        ('block = "contribution"', "rules.a.rate: a contribution block needs this key"),
    ],
)  # fmt: skip
def test_a_malformed_system_is_refused_with_file_key_and_cause(load, text, message):
    with pytest.raises(dl.InputError, match=rf"rules\.toml, {message}"):
        load(text)


def test_a_number_needs_a_source(load):
    with pytest.raises(dl.InputError, match=r"rules\.a\.rates: the value has no source"):
        load(COUPLE, head='tax = "a"\n[rules.a]\n')


VALUES = ["0.2", "-1", "[]", "[0.1]", '["a"]', "[[1]]", '"a"', '"income"', "\"'x'\"", '"min(1)"', "{}", "true", "inf", '"couple"', '"cliff"', "2020-01-01"]  # fmt: skip
KEYS = ["block", "on", "base", "thresholds", "rates", "allowance", "when", "source"]


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(KEYS), st.sampled_from(VALUES), max_size=2))
def test_any_values_give_a_system_or_an_input_error(load, changes):
    table = dict(line.split(" = ") for line in COUPLE.splitlines()) | changes
    with contextlib.suppress(dl.InputError):
        assert load("".join(f"{key} = {value}\n" for key, value in table.items())).parameters

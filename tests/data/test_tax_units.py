import io
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest

import diffls as dl
from diffls.data.persons import doubts_about_rows, read_acs, units_and_account


def table(text):
    return pd.read_csv(io.StringIO(text), sep=r"\s+", na_values=".")


def assert_units(units, expected):
    expected = table(expected)
    pd.testing.assert_frame_equal(units[list(expected)], expected, check_dtype=False, rtol=1e-12)


def changed(frame, row, **values):
    frame = frame.astype({name: object for name in values if name in frame})
    for name, value in values.items():
        frame.loc[row, name] = value
    return frame


# A: a couple, with a son of 17, a daughter of 22 and her baby. B: two wives. C: a man, his partner
# and a child of each, and a lodger of 18. D: a wife alone, with her parents. E: an infant in a home.
ACS = table("""
SERIALNO SPORDER RELSHIPP AGEP SEX MAR SFN SFR PWGTP WAGP  SEMP INTP SSP  WKHP WKWN COW SCH DIS
A        1       20       45   2   1   .   .   10    30000 0    100  0    40   50   1   1   2
A        2       21       47   1   1   .   .   11    0     8000 200  0    20   10   6   1   1
A        3       25       17   1   5   .   .   12    1000  0    0    0    10   10   1   2   2
A        4       25       22   2   5   1   3   13    9000  0    0    0    30   30   1   3   2
A        5       30       1    1   5   1   5   14    .     .    .    .    .    .    .   .   2
B        1       20       50   2   1   .   .   20    5000  -700 0    0    10   52   7   1   2
B        2       23       52   2   1   .   .   21    60000 0    0    0    40   52   1   1   2
C        1       20       35   1   3   .   .   30    20000 0    0    0    40   52   1   1   2
C        2       22       33   2   5   .   .   31    0     0    0    0    .    .    .   1   2
C        3       25       6    2   5   .   .   32    .     .    .    .    .    .    .   2   2
C        4       36       13   1   5   .   .   33    .     .    .    .    .    .    .   2   2
C        5       34       18   1   5   .   .   34    4000  0    0    0    20   20   1   3   2
D        1       20       40   2   1   .   .   40    7000  0    0    0    15   40   1   1   2
D        2       29       68   2   1   1   1   41    0     0    0    6000 .    .    .   1   2
D        3       29       70   1   1   1   1   42    0     0    0    9000 .    .    .   1   1
E        1       37       0    1   5   .   .   50    .     .    .    .    .    .    .   .   2
""")
HOUSING = table("""
SERIALNO WGTP WGTP1 RNTP ADJHSG  FINCP
E        0    0     .    1000000 .
D        40   44    .    1000000 22000
V        5    6     .    1000000 .
C        30   33    1000 1100000 20000
B        20   22    .    1000000 64300
A        10   11    500  1000000 48300
""")


def test_acs_families():
    assert_units(
        dl.tax_units(ACS),
        """
        household person_1 person_2 is_head married same_sex spouse_absent children persons weight person_weight
        A         2        1        1       1       0        0             1        3       10     33
        A         4        .        0       0       0        0             1        2       13     27
        B         1        2        1       1       1        0             0        2       20     41
        C         1        .        1       0       0        0             1        2       30     62
        C         2        .        0       0       0        0             1        2       31     64
        C         5        .        0       0       0        0             0        1       34     34
        D         1        .        1       0       0        1             0        1       40     40
        D         3        2        0       1       0        0             0        2       41     83
        E         1        .        1       0       0        0             0        1       50     50
        """,
    )


def test_acs_amounts_and_traits():
    assert_units(
        dl.tax_units(ACS, housing=HOUSING),
        """
        earnings_1 earnings_2 other_income untaxed_income children_income hours_1 hours_2 rent  age_1 age_2 self_employed_1 student_1 disabled_1 WGTP
        8000       30000      300          0              1000            200     2000    6000  47    45    1               0         1          10
        9000       0          0            0              0               900     0       0     22    .     0               1         0          10
        5000       60000      -700         0              0               520     2080    0     50    52    1               0         0          20
        20000      0          0            0              0               2080    0       13200 35    .     0               0         0          30
        0          0          0            0              0               0       0       0     33    .     0               0         0          30
        4000       0          0            0              0               400     0       0     18    .     0               1         0          30
        7000       0          0            0              0               600     0       0     40    .     0               0         0          40
        0          0          0            15000          0               0       0       0     70    68    0               0         1          40
        0          0          0            0              0               0       0       0     0.5   .     0               0         0          0
        """,
    )


def test_children_by_age():
    ages = [40, 0, 2, 3, 5, 6, 12, 13, 15, 16, 17, 18.9, 19]
    persons = pd.DataFrame({"home": 1, "years": ages})
    roles = {"household": "home", "age": "years"}
    assert_units(
        dl.tax_units(persons, roles),
        """
        children children_0_5 children_6_12 children_13_16 children_17_18 children_under_3 children_16_18 age_1
        11       4            2             3              2              2                3              40
        0        0            0             0              0              0                0              19
        """,
    )
    assert dl.tax_units(persons, roles, child_age=16).children.tolist() == [8, 0, 0, 0, 0]
    assert dl.tax_units(ACS).age_of_youngest.tolist() == [17, 1, 0, 6, 13, 0, 0, 0, 0]


def test_the_account_counts_everyone():
    units, account, warnings, _ = units_and_account(ACS, "acs", HOUSING)
    assert account.frame.persons.tolist() == [5, 4, 3, 4, 16]
    assert account.frame.weight.tolist() == [150, 119, 74, 91, 434]
    assert warnings == () and units.attrs["account"] == account.text()
    assert "no persons, as when vacant: 1 housing record." in " ".join(account.notes)


@pytest.mark.parametrize("factor", [1015250, 1.01525])
def test_adjinc_applies_to_every_income(factor):
    names = ["earnings_1", "earnings_2", "other_income", "untaxed_income", "children_income"]
    adjusted = dl.tax_units(ACS.assign(ADJINC=factor))
    np.testing.assert_allclose(adjusted[names], 1.01525 * dl.tax_units(ACS)[names])


def test_files_before_2019():
    relp = {20: 0, 21: 1, 23: 1, 22: 13, 25: 2, 29: 6, 30: 7, 34: 12, 36: 15, 37: 16}
    old = ACS.assign(RELP=ACS.RELSHIPP.map(relp), WKW=np.where(ACS.WKWN > 0, 1, np.nan))
    units = dl.tax_units(old.drop(columns=["RELSHIPP", "WKWN"]))
    assert units.persons.tolist() == [3, 2, 2, 2, 2, 1, 1, 2, 1]
    assert units.hours_1[0] == 20 * 51


def test_without_subfamilies_parents_are_paired_and_grandchildren_stay_with_the_head():
    units = dl.tax_units(ACS.drop(columns=["SFN", "SFR"]))
    assert units.persons.tolist() == [4, 1, 2, 2, 2, 1, 1, 2, 1]


def test_without_relationships():
    persons = table("""
        SERIALNO SPORDER HHT AGEP SEX MAR COW WAGP PINCP
        1        1       1   40   1   1   6   100  600
        1        2       1   10   1   5   .   .    .
        1        3       1   41   2   1   1   200  250
        2        1       5   30   2   5   7   50   20
        2        2       5   18   2   5   1   70   70
        """)
    units, account, warnings, _ = units_and_account(persons, "acs")
    assert_units(
        units,
        """
        person_1 person_2 children earnings_1 earnings_2 other_income
        1        3        1        600        200        50
        1        .        0        50         0          -30
        2        .        0        70         0          0
        """,
    )
    assert "first other married adult: 1 household." in " ".join(account.notes) and not warnings
    with pytest.raises(dl.InputError, match=r"no spouse .*household 1 person 1"):
        dl.tax_units(persons.drop(index=2))


def test_the_surveys_own_columns():
    persons = ACS.assign(SCHL=21, ST=6, PWGTP1=ACS.PWGTP + 1, mine=range(16), children=7, tax=0)
    units = dl.tax_units(persons, housing=HOUSING)
    assert {"SCHL_1", "SCHL_2", "ST", "SERIALNO", "WGTP1", "FINCP", "survey_tax"} <= set(units)
    assert not {"SCHL", "ST_1", "PWGTP1", "PWGTP1_1"} & set(units)
    assert units.weight1.tolist() == [11, 14, 21, 31, 32, 35, 41, 42, 51]
    assert units.mine_1.tolist() == [1, 3, 5, 7, 8, 11, 12, 14, 15]
    assert units.mine_2.dropna().to_dict() == {0: 0, 2: 6, 7: 13}
    assert units.children.sum() == 4 and (units.survey_children == 7).all()


@pytest.mark.parametrize(
    "retyped",
    [
        lambda frame: frame.sample(frac=1, random_state=0).set_axis([0] * 16),
        lambda frame: frame.rename(columns=str.lower),
        lambda frame: frame.astype("category"),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.convert_dtypes().astype("string").fillna(""),
        pl.from_pandas,
    ],
    ids=["shuffled", "lower case", "categories", "nullable", "arrow", "text", "polars"],
)
def test_the_form_of_the_frame_does_not_matter(retyped):
    before = ACS.copy()
    common = dl.tax_units(ACS, housing=HOUSING).loc[:, :"disabled_2"]
    units = dl.tax_units(retyped(ACS), housing=HOUSING)
    pd.testing.assert_frame_equal(units[list(common)], common)
    pd.testing.assert_frame_equal(ACS, before)


# 1: partners, with a child of both and one of hers. 2: two husbands. 3: a wife whose husband is
# away, her daughter of 17, and that daughter's baby.
IPUMS = table("""
SERIAL PERNUM RELATE AGE SEX MARST SPLOC MOMLOC POPLOC POPLOC2 PERWT REPWTP1 INCWAGE INCBUS00 INCSS INCTOT  UHRSWORK WKSWORK2 RENT
1      1      1      30  1   6     2     0      0      0       10    1       99999   0        0     100099  40       6        900
1      2      11     31  2   4     1     0      0      0       11    2       0       -500     0     -500    10       1        900
1      3      3      2   1   6     0     2      1      0       12    3       999999  999999   99999 9999999 0        0        900
1      4      11     9   1   6     0     2      0      0       13    4       999999  999999   99999 9999999 0        0        900
2      1      3      4   2   6     0     0      2      3       20    5       999999  999999   99999 9999999 0        0        0
2      2      2      41  1   1     3     0      0      0       21    6       1000    0        0     1000    20       2        0
2      3      1      66  1   1     2     0      0      0       22    7       0       2000     800   2800    5        3        0
3      1      1      39  2   2     0     0      0      0       30    8       3000    0        0     3000    30       5        0
3      2      3      17  2   6     0     1      0      0       31    9       0       0        0     0       0        0        0
3      3      9      0   2   6     0     2      0      0       32    10      999999  999999   99999 9999999 0        0        0
""")


def test_ipums():
    units = dl.tax_units(IPUMS, "ipums")
    assert_units(
        units,
        """
        household person_1 person_2 children same_sex spouse_absent weight weight1 earnings_1 earnings_2 other_income untaxed_income children_income hours_1 rent
        1         1        .        1        0        0             10     1       99999      0          100          0              0               2040    10800
        1         2        .        1        0        0             11     2       0          0          -500         0              0               70      0
        2         3        2        1        1        0             22     7       2000       1000       0            800            0               165     0
        3         1        .        0        0        1             30     8       3000       0          0            0              0               1455    0
        3         2        .        1        0        0             31     9       0          0          0            0              0               0       0
        """,
    )
    assert len(set(units.columns.str.lower())) == units.shape[1]


def test_pooled_ipums_samples_are_told_apart():
    units = dl.tax_units(pd.concat([IPUMS.assign(YEAR=2023), IPUMS.assign(YEAR=2022)]), "ipums")
    assert units.household.unique().tolist() == [f"{y}-{k}" for y in (2022, 2023) for k in "123"]


def test_ipums_cps_has_other_codes():
    persons = table("""
        SERIAL PERNUM RELATE AGE SEX MARST SPLOC MOMLOC ASECWT INCWAGE  INCSS  INCUNEMP UHRSWORKLY WKSWORK1 CLASSWLY
        1      1      101    50  2   4     0     0      1.5    999999   99999  10       50         52       14
        1      2      301    8   1   6     0     1      2.5    99999999 999999 99999    999        0        0
        1      3      1115   18  1   6     0     0      3.5    0        0      0        999        0        0
        """)
    assert_units(
        dl.tax_units(persons, "ipums"),
        """
        weight children earnings_1 untaxed_income other_income children_income hours_1 self_employed_1
        1.5    1        999999     99999          10           0               2600    1
        3.5    0        0          0              0            0               0       0
        """,
    )


EUROMOD = table("""
idhh idperson idpartner idmother idfather dag dgn dms dwt yem  yse  yiy bfa lhw les xhcrt
1    101      102       0        0        40  0   2   500 1000 0    10  100 20  3   400
1    102      101       0        0        42  1   2   500 0    2000 5   0   45  2   0
1    103      0         101      102      18  1   1   500 50   0    0   0   2   6   0
1    104      0         101      102      20  0   1   500 0    0    0   0   0   6   0
2    201      202       0        0        30  1   1   700 1500 -100 0   0   40  3   0
2    202      201       0        0        29  0   1   700 0    0    0   0   0   8   0
2    203      0         202      0        3   0   1   700 0    0    0   0   0   0   0
""")


def test_euromod():
    assert_units(
        dl.tax_units(EUROMOD, "euromod"),
        """
        person_1 person_2 female_1 children earnings_1 earnings_2 other_income untaxed_income children_income hours_1 rent self_employed_1 student_1 disabled_1 dwt
        102      101      0        1        24000      12000      180          1200           600             2340    4800 1               0         0          500
        104      .        1        0        0          0          0            0              0               0       0    0               1         0          500
        201      .        0        0        18000      0          -1200        0              0               2080    0    0               0         0          700
        202      .        1        1        0          0          0            0              0               0       0    0               0         1          700
        """,
    )


def test_another_survey_with_text_ids_and_expressions():
    persons = table("""
        home who  partner mum  sex age pay
        x    cleo .       ann  f   4   .
        x    bob  ann     .    m   33  -10
        x    ann  bob     .    f   35  200
        y    dan  .       .    m   15  .
        y    eve  .       .    f   17  30
        """)
    roles = {"household": "home", "person": "who", "spouse": "partner", "mother": "mum"}
    roles |= {"age": "age", "female": "sex == 'f'", "earnings": "12 * pay"}
    assert_units(
        dl.tax_units(persons, roles),
        """
        household person_1 person_2 children earnings_1 earnings_2 other_income weight sex_1
        x         bob      ann      1        0          2400       -120         1      m
        y         eve      .        1        360        0          0            1      f
        """,
    )


def test_another_survey_with_relationships_and_long_ids():
    big = 2**60
    persons = pd.DataFrame({"h": big, "p": [big + 1, big + 2, big + 3], "tie": [3, 2, 1]})
    roles = {"household": "h", "person": "p", "age": 30, "head": "tie == 1"}
    units = dl.tax_units(persons, roles | {"spouse_of_head": "tie == 2"})
    assert units.person_1.tolist() == [big + 1, big + 3]
    assert units.person_2[1] == units.p_2[1] == big + 2


@pytest.mark.parametrize(
    ("survey", "persons", "message"),
    [
        ("acs", changed(ACS, 1, SPORDER=1), r"ids of another row \(household A person 1\)"),
        ("acs", changed(ACS, 2, RELSHIPP=21), "same spouse .*A person 2, household A person 3"),
        ("acs", changed(ACS, 2, RELSHIPP=20), "reference person, .*A person 1, .*A person 3"),
        ("acs", ACS.drop(index=5), "no reference person .*household B person 2"),
        ("acs", ACS.drop(index=3), "no parent in their subfamily .*household A person 5"),
        ("acs", ACS.drop(index=14), "no single spouse .*household D person 2"),
        ("acs", changed(ACS, 6, AGEP=None), "AGEP: 1 person has no value .*household B person 2"),
        ("acs", changed(ACS, 6, AGEP=999), "such as 999 .*household B person 2"),
        ("acs", changed(ACS, 6, PWGTP=None), "PWGTP: .*no value .*household B person 2"),
        ("acs", changed(ACS, 6, PWGTP=-1), "below 0.*household B person 2"),
        ("acs", changed(ACS, 6, SEX="Female"), "text such as 'Female' .*household B person 2"),
        ("acs", changed(ACS, 6, WKWN=None), "hours but no weeks .*household B person 2"),
        ("acs", changed(ACS, 6, SERIALNO=None), r"SERIALNO is blank in 1 row \(6\)"),
        ("acs", ACS.assign(ADJINC=101525), "ADJINC: .*far from 1"),
        ("acs", ACS.drop(columns="AGEP"), "no column 'AGEP'"),
        ("acs", IPUMS, "no column 'SERIALNO'"),
        ("ipums", IPUMS.drop(columns="SPLOC"), "Add it to the extract"),
        ("ipums", changed(IPUMS, 0, SPLOC=7), "link to nobody .*household 1 person 1 to 7"),
        ("ipums", changed(IPUMS, 7, SPLOC=1), "link to themselves .*household 3 person 1"),
        ("ipums", changed(IPUMS, 0, SPLOC=0), "not returned .*household 1 person 2 to 1"),
        ("ipums", changed(IPUMS, 2, SPLOC=1), "same spouse .*person 2 to 1, .*person 3 to 1"),
        ("ipums", changed(IPUMS, 7, MOMLOC=2), "own child as a parent .*household 3 person 1"),
        ("ipums", changed(IPUMS, 2, POPLOC=4), "parent under 10 .*household 1 person 3 to 4"),
        ("ipums", changed(IPUMS, 0, INCWAGE=999998), "missing value .*household 1 person 1"),
        ("euromod", changed(EUROMOD, 6, idmother=101), "nobody .*household 2 person 203 to 101"),
        ("euromod", changed(EUROMOD, 0, yem=None), "earnings: .*household 1 person 101"),
        ("euromod", changed(EUROMOD, 0, lhw=-1), "hours: .*negative .*household 1 person 101"),
        ("ACS", ACS, "Did you mean 'acs'"),
        ({"household": "idhh", "agee": "dag"}, EUROMOD, "Did you mean 'age'"),
        ({"household": "idhh", "age": "dag", "spouse": "idpartner"}, EUROMOD, "needs .*'person'"),
        ({"household": "idhh", "age": "dag", "married": "dms"}, EUROMOD, "other than 0 or 1"),
    ],
)
def test_faults_are_named(survey, persons, message):
    with pytest.raises(dl.InputError, match=message):
        dl.tax_units(persons, survey)


def test_faults_in_housing_records_are_named():
    with pytest.raises(dl.InputError, match=r"1 household \(D\) has no record"):
        dl.tax_units(ACS, housing=HOUSING.drop(index=1))
    with pytest.raises(dl.InputError, match=r"1 household \(D\) has more than one"):
        dl.tax_units(ACS, housing=HOUSING.loc[[0, 1, 1, 3, 4, 5]])


@pytest.mark.parametrize(
    ("survey", "persons", "message"),
    [
        ("acs", ACS[:3].assign(NP=5), "Persons are missing.*household A"),
        ("acs", changed(ACS, 0, WAGP=None), "WAGP is blank.*household A person 1"),
        ("acs", ACS.drop(columns="WKWN"), "52 weeks"),
        ("ipums", IPUMS.drop(columns="MARST"), "unmarried partners"),
    ],
)
def test_what_is_not_routine_warns(survey, persons, message):
    with pytest.warns(dl.DifflsWarning, match=message):
        dl.tax_units(persons, survey)


def random_persons(random, households):
    rows = []
    for home in range(households):
        ages = random.integers(0, 60, random.integers(1, 9))
        grown = list(random.permutation(np.flatnonzero(ages >= 15)) + 1)
        pairs = list(zip(grown[::2], grown[1::2], strict=False))[: random.integers(3)]
        partner = dict(pairs) | {b: a for a, b in pairs}
        for person, age in enumerate(ages, start=1):
            elders = [0, *(k for k in grown if ages[k - 1] > age + 14 and k != partner.get(person))]
            rows.append((home, person, age, partner.get(person, 0), *random.choice(elders, 2)))
    persons = pd.DataFrame(
        rows, columns=["household", "person", "age", "spouse", "mother", "father"]
    )
    n = len(persons)
    return persons.assign(
        married=(persons.age >= 15) & (random.random(n) < 0.7),
        female=random.integers(0, 2, n),
        weight=random.uniform(0, 9, n),
        earnings=random.normal(9, 9, n),
        other_income=random.normal(0, 9, n),
        # Each person has a binary digit, so that a unit's sum says exactly who is in it.
        untaxed_income=2.0 ** (persons.person + 20),
    )


@pytest.mark.parametrize("seed", range(3))
def test_everyone_is_in_one_unit_and_nothing_is_lost(seed):
    persons = random_persons(np.random.default_rng(seed), 200)
    roles = {name: name for name in persons}
    units = dl.tax_units(persons, roles)
    kinds = ["earnings_1", "earnings_2", "other_income", "untaxed_income", "children_income"]
    homes, expected = units.groupby("household").sum(), persons.groupby("household").sum()
    np.testing.assert_allclose(homes.person_weight, expected.weight)
    np.testing.assert_allclose(
        homes[kinds].sum(axis=1), expected.loc[:, "earnings":].sum(axis=1), rtol=1e-13
    )
    assert (homes.is_head == 1).all() and (
        units.persons == 1 + units.married + units.children
    ).all()

    by_id = {(p.household, p.person): p for p in persons.itertuples()}
    for unit, income in zip(units.itertuples(), units[kinds].sum(axis=1), strict=True):
        members = {k for k in range(1, 9) if round(income / 2**20) >> k & 1}
        first = by_id[unit.household, unit.person_1]
        is_wed = first.spouse and first.married and by_id[unit.household, first.spouse].married
        assert len(members) == unit.persons and bool(is_wed) == unit.married
        assert not is_wed or first.spouse == unit.person_2
        for k in members - {unit.person_1, unit.person_2}:
            child = by_id[unit.household, k]
            parents = {child.mother, child.father} - {0}
            assert child.age < 19 and (parents & members if parents else unit.is_head)

    shuffled = dl.tax_units(persons.sample(frac=1, random_state=seed), roles)
    pd.testing.assert_frame_equal(shuffled, units)


def test_the_acs_sample_has_the_known_types_of_household(reference_data):
    persons = pd.read_csv(reference_data / "acs2024_persons.csv.gz")
    units = dl.tax_units(persons, child_age=18)
    assert units.persons.sum() == 170_348 and units.person_weight.sum() == persons.PWGTP.sum()
    kinds = ["earnings_1", "earnings_2", "other_income", "untaxed_income", "children_income"]
    assert units[kinds].to_numpy().sum() == persons.PINCP.sum()

    alone = units[units.persons == units.NP]
    # The table goes by age alone, so to it a spouse under 18 is a minor.
    adults = alone[["age_1", "age_2"]] >= 18
    single = alone[adults.sum(axis=1) == 1]
    female = single.female_1.where(adults.age_1, single.female_2)
    assert single.groupby([single.persons > 1, female]).size().tolist() == [6472, 5568, 734, 2677]
    assert adults.all(axis=1).sum() == 24_534
    share = alone.WGTP[alone.married == 1].sum() / units.WGTP[units.is_head == 1].sum()
    assert share == pytest.approx(0.367, abs=0.001)
    assert doubts_about_rows(persons) and not doubts_about_rows(units)


@pytest.mark.slow
def test_the_units_can_be_taxed():
    frames = [dl.tax_units(ACS, housing=HOUSING), dl.tax_units(IPUMS, "ipums")]
    for units in frames:
        assert np.isfinite(dl.apply_taxes(dl.taxes.load("us-2024-snap"), units).tax).all()


def test_persons_in_place_of_households_are_noticed(mroz):
    for survey, persons in {"acs": ACS, "ipums": IPUMS, "euromod": EUROMOD}.items():
        (doubt,) = doubts_about_rows(persons)
        assert f'survey = "{survey}"' in doubt
        assert not doubts_about_rows(dl.tax_units(persons, survey))
    assert doubts_about_rows(pd.DataFrame({"HH ID": [1, 1, 2], "age": [40, 38, 50]}))
    heads = IPUMS[IPUMS.PERNUM == 1]
    pooled = pd.concat([heads.assign(YEAR=2022), heads.assign(YEAR=2023, AGE=50)])
    for households in (mroz, heads, pooled, heads.sample(20, replace=True, random_state=0)):
        assert not doubts_about_rows(households)


SHIPPED = ACS.assign(RT="P", ST="06", ADJINC=1015250, SOCP="1191XX", FAGEP=0, FOD1P=2305)


def as_csv(frame):
    return frame.to_csv(index=False, float_format="%.0f")


def download(folder, zipped):
    parts = {"psam_pusa.csv": SHIPPED[:7], "psam_pusb.csv": SHIPPED[7:]}
    housing = {"psam_husa.csv": HOUSING[3:], "psam_husb.csv": HOUSING[:3]}
    for name, tables in {"csv_pus": parts, "csv_hus": housing}.items():
        with zipfile.ZipFile(folder / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("README.pdf", "")
            for member, frame in tables.items():
                archive.writestr(member, as_csv(frame))
            if not zipped:
                archive.extractall(folder / name if zipped is None else folder)
        if not zipped:
            (folder / f"{name}.zip").unlink()


@pytest.mark.parametrize(
    ("zipped", "name"),
    [
        (True, "csv_pus.zip"),
        (True, ""),
        (False, "psam_pusb.csv"),
        (False, ""),
        (None, "csv_pus/psam_pusa.csv"),
        (None, ""),
    ],
)
def test_the_bureaus_download(tmp_path, zipped, name):
    download(tmp_path, zipped)
    persons, housing = read_acs(tmp_path / name)
    assert set(SHIPPED) - set(persons) == {"FAGEP"} and "FINCP" in housing
    assert persons.AGEP.dtype == np.int8
    expected = dl.tax_units(SHIPPED.astype({"ST": int}).drop(columns="FAGEP"), housing=HOUSING)
    units = dl.tax_units(persons, housing=housing)
    pd.testing.assert_frame_equal(units, expected, check_dtype=False)


def test_a_state_finds_its_own_housing_records(tmp_path):
    with zipfile.ZipFile(tmp_path / "csv_pca.zip", "w") as archive:
        archive.writestr("psam_p06.csv", as_csv(SHIPPED))
    for name in ("psam_h06.csv", "psam_h01.csv", "psam_p01.csv"):
        (tmp_path / name).write_text(as_csv(HOUSING))
    assert list(map(len, read_acs(tmp_path / "csv_pca.zip"))) == [16, 6]


def test_half_the_country_warns_and_other_files_are_left_alone(tmp_path):
    (tmp_path / "mine.csv").write_text(as_csv(SHIPPED))
    assert read_acs(tmp_path) is read_acs(tmp_path / "mine.csv") is None
    (tmp_path / "psam_pusa.csv").write_text(as_csv(SHIPPED))
    with pytest.warns(dl.DifflsWarning, match="half the country.*psam_pusb.csv"):
        assert read_acs(tmp_path / "psam_pusa.csv")[1] is None


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("csv_pus.zip", "<html>"),
        ("psam_p06.csv", ""),
        ("psam_p06.csv", as_csv(SHIPPED[:0])),
        ("psam_p06.csv", as_csv(SHIPPED)[:-30]),
        ("psam_p06.csv", as_csv(SHIPPED).replace(",", ";")),
        ("psam_p06.csv", as_csv(SHIPPED).replace("30000", "lots")),
        ("psam_h06.csv", as_csv(HOUSING)),
    ],
    ids=["no zip", "empty", "no rows", "cut short", "semicolons", "words", "housing"],
)
def test_damaged_downloads(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(dl.InputError, match=name):
        read_acs(tmp_path / name)

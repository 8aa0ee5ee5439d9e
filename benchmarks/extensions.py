"""What each addition to the discrete-hours model costs.

    DIFFLS_CACHE=off python benchmarks/extensions.py

The households are the ACS's lone parents, and a quarter of its couples, under `us-2024-snap`.
Each piece is timed beside the same work without it: with compiling, and then at best of three.
"""

import os
import time
import warnings
from pathlib import Path

import diffls as dl
from diffls.numerics import programs
from diffls.study import catalogue, groups, reading, schema
from diffls.tomlfile import read_toml, validate

TERMS = "C(school_1) + age_1 + age_1^2 + female_1 + citizen_1 + children"
SHIFTERS = {"leisure.adult": "age_1 + age_1^2 + C(school_1) + mother + children_0_5"}
TAXES = dl.taxes.load("us-2024-snap")
REFORM = TAXES.reform({"eitc_maximum": [632, 6320, 10440, 11745]})
DEMAND = {"elasticity": -0.5, "by": "school"}
LEVERS = {"eitc_maximum[1]": [2000, 9000], "eitc_maximum[2]": [3000, 12_000]}


def lone_parents(file):
    return by_group(file)["lone_parents"]


def by_group(file):
    path, folder = catalogue.locate("us-population")
    study = validate(schema.StudyFile, read_toml(path))
    return groups.frames(study, reading.units(study.data, folder, file).data)[0]


def fitted(data, equation=None, fixed=None, **changes):
    adult = dl.Earner("hours_1", "wage_1", dl.WageEquation(TERMS, **equation or {}))
    household = dl.Household({"adult": adult}, children="children", other_income="other_income")
    options = {
        "hours": [0, 780, 1560, 2080, 2600, 3120],
        "time_endowment": 5840,
        "fixed_cost": True,
        "constants": {"full_time": "{adult} == 2080"},
        "shifters": SHIFTERS,
        "wage_error": True,
        "integration": "gauss-hermite",
        "draws": 16,
    }
    model = dl.DiscreteHours(household, TAXES, **options | changes)
    fit = dl.fit(model, data, weights="weight", fixed=fixed)
    assert fit.converged, fit.failure
    return fit


def couples_fitted(data, method):
    earners = {
        name: dl.Earner(
            f"hours_{k}",
            f"wage_{k}",
            dl.WageEquation(TERMS.replace("female_1 + ", "").replace("_1", f"_{k}"), method=method),
        )
        for k, name in ((1, "husband"), (2, "wife"))
    }
    model = dl.DiscreteHours(
        dl.Household(earners, children="children", other_income="other_income"),
        TAXES,
        hours=[0, 780, 1560, 2080, 2600, 3120],
        time_endowment=5840,
        fixed_cost=True,
        constants={f"full_time_{name}": f"{{{name}}} == 2080" for name in earners},
        shifters={"leisure.husband": "age_1", "leisure.wife": "age_2 + children_0_5"},
        wage_error=True,
        draws=32,
    )
    fit = dl.fit(model, data, weights="weight")
    assert fit.converged, fit.failure


def seconds(work):
    def once():
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    programs.forget()
    return once(), min(once() for _ in range(3))


def report(name, work, plain):
    cold, warm = seconds(work)
    ratios = f"{cold / plain[0]:.1f} and {warm / plain[1]:.1f} times"
    print(f"{name}: {cold:.1f} s cold, {warm:.2f} s warm; {ratios}", flush=True)


def main():
    warnings.simplefilter("ignore", dl.DifflsWarning)
    frames = by_group(Path(os.environ["DIFFLS_REFERENCE_DATA"]) / "acs2024_persons.csv.gz")
    data, couples = frames["lone_parents"], frames["couples"][::4]
    fit, joint = fitted(data), {"method": "joint"}
    products = ["consumption", "consumption^2", "consumption*leisure.adult", "leisure.adult^2"]
    pieces = {
        "joint wages": {"equation": joint},
        "correlated with tastes": {"equation": joint | {"correlated_with": ["leisure.adult"]}},
        "misreported wages": {"equation": joint | {"misreported": "wage"}},
        "misreported hours": {
            "equation": joint | {"misreported": "hours"},
            "fixed": {"sd.misreported_hours.adult": 0.2},
        },
        "shifters on products": {"shifters": SHIFTERS | dict.fromkeys(products, "mother")},
        "take-up": {"take_up": "snap", "fixed": {"claim_cost": -0.7}},
        "costs of work": {"work_costs": "children_0_5 * {adult}"},
    }
    plain = seconds(lambda: fitted(data))
    print(f"a fit in two steps: {plain[0]:.1f} s cold, {plain[1]:.2f} s warm")
    for name, options in pieces.items():
        report(name, lambda options=options: fitted(data, **options), plain)
    plain = seconds(lambda: couples_fitted(couples, "two-step"))
    report("joint wages of both spouses", lambda: couples_fitted(couples, "joint"), plain)
    analyses = {
        "simulate": lambda **x: dl.simulate(fit, REFORM, **x),
        "balance": lambda **x: dl.balance(fit, REFORM, adjust="medicare_rate", **x),
        "optimize": lambda **x: dl.optimize(fit, levers=LEVERS, objective="hours", starts=1, **x),
    }
    for name, work in analyses.items():
        report(f"demand in {name}", lambda work=work: work(demand=DEMAND), seconds(work))


if __name__ == "__main__":
    main()

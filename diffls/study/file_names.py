"""The files that a study will write, as far as its keys tell before it is run."""

from collections.abc import Mapping
from typing import Any

from diffls.study import schema


def of_results(file: schema.StudyFile) -> list[str]:
    tables = {"sample", "statistics", "parameters"}
    reforms = bool(file.reforms or file.optimize)
    for study in file.groups.values() or [file]:
        model = file.model | study.model
        tables |= _of_model(model, reforms)
        earners = study.earners if "earners" in study.model_fields_set else file.earners
        if any(x.wage_equation and x.wage_equation.method != "joint" for x in earners.values()):
            tables |= set() if model.get("kind") == "latent-jobs" else {"first_stages"}
    in_groups = bool(file.groups)
    with_taxes = file.taxes.system is not None
    of_households = reforms and file.microsimulate is not None
    has_elasticities = file.taxes.net_income is None and "elasticities" in tables
    tables.discard("elasticities")
    wanted = {
        "persons": file.data.survey is not None,
        "population": in_groups,
        "validation": file.validation is not None,
        "elasticities": has_elasticities,
        "elasticities_by_group": has_elasticities and (in_groups or file.elasticities.by),
        "reforms": reforms,
        "reforms_by_group": reforms and (with_taxes or in_groups or file.simulate.by),
        "reforms_by_part": reforms and with_taxes,
        "reforms_households": of_households,
        "reforms_households_by_group": of_households,
        "reforms_inequality": of_households,
        "reforms_transitions": of_households,
        "marginal_cost": file.marginal_cost is not None,
        "marginal_cost_by_group": file.marginal_cost is not None and in_groups,
        "optimum_levers": file.optimize is not None,
        "optimum_outcomes": file.optimize is not None,
        "optimum_groups": file.optimize is not None and in_groups,
        "optimum_constraints": file.optimize is not None and file.optimize.revenue != "free",
        "sweeps": file.sweeps,
        "robustness": file.robustness is not None,
        "robustness_fits": file.robustness is not None,
    }
    tables |= {name for name, is_written in wanted.items() if is_written}
    pages = ["report.html", "optimum.toml"] if file.optimize else ["report.html"]
    return [*pages, *(f"{name}.csv" for name in sorted(tables))]


def _of_model(model: Mapping[str, Any], reforms: bool) -> set[str]:
    kind = model.get("kind")
    if kind == "kinked-budget":
        tables = {"elasticities", "segments", "least_squares"}
        return tables | {"reforms_segments"} if reforms else tables
    tables = {"tastes"} if model.get("random") else set()
    if kind == "conditional-logit":
        return tables | {"shares"} if "alternative" in model else tables
    return tables | {"shares", "elasticities"}

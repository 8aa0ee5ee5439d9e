"""Checks of the sections that come after the estimation, so that none fails once it is spent."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from diffls.errors import Problems, located, require_choice, require_count
from diffls.inference.results import Estimate
from diffls.models.core.model import Model
from diffls.models.logit.capabilities import HasMenus, require
from diffls.policy.core import effects
from diffls.policy.core.calibration import check_draws
from diffls.policy.core.groups import groupings
from diffls.policy.core.markets import Markets
from diffls.policy.core.members import GROUP, Members
from diffls.policy.expected.responses import check_step
from diffls.policy.expected.targets import Targets
from diffls.policy.households import distribution, marginal_cost
from diffls.policy.optimal import optimize
from diffls.study import building, groups, schema
from diffls.taxes import Taxes

_OF_SOCIETY = "welfare", "poverty", "poverty_gap", "equivalent_income", "persons"


def check_settings(file: schema.StudyFile) -> None:
    """Those that need neither the models nor the data."""
    sections = {"elasticities": _of_elasticities, "optimize": _of_search}
    sections |= {"marginal_cost": _of_marginal_cost, "microsimulate": _of_microsimulation}
    with Problems() as problems:
        for name, check in sections.items():
            if section := getattr(file, name):
                with problems.check(), located(name), Problems() as of_section:
                    check(building.arguments(section), of_section)


def _of_elasticities(given: Mapping[str, Any], problems: Problems) -> None:
    problems.attempt(require_choice, "at", given.get("at", "aggregate"), ("aggregate", "mean"))
    if "step" in given:
        problems.attempt(check_step, given["step"])
    if "draws" in given:
        problems.attempt(check_draws, given["draws"], given.get("seed", 0))
    if given.get("at") == "mean" and any(map(given.get, ("by", "step", "draws", "sampling_error"))):
        cause = "one household has no groups, step, draws or sampling error."
        problems.add("at", cause, "Leave them out.")


def _of_society(given: Mapping[str, Any], problems: Problems) -> None:
    problems.attempt(distribution.checked_aversion, given.get("inequality_aversion", 1))
    problems.attempt(distribution.checked_scale, given.get("equivalence_scale", 1))
    if given.get("poverty_line", 1) <= 0:
        cause = f"cannot use {given['poverty_line']!r}."
        problems.add("poverty_line", cause, "Give an income for a single adult.")


def _of_microsimulation(given: Mapping[str, Any], problems: Problems) -> None:
    problems.attempt(check_draws, given.get("draws", 2), given.get("seed", 0))
    _of_society(given, problems)


def _of_marginal_cost(given: Mapping[str, Any], problems: Problems) -> None:
    problems.attempt(check_draws, given.get("draws", 2), given.get("seed", 0))
    weightings = given.get("social_weights", "equal"), given.get("inequality_aversion", 1)
    problems.attempt(marginal_cost._weightings, *weightings)
    if given.get("responsiveness", 1) <= 0:
        cause = f"cannot use {given['responsiveness']!r}."
        problems.add("responsiveness", cause, "Give a positive factor.")


def _of_search(given: Mapping[str, Any], problems: Problems) -> None:
    aim = given.get("objective", "welfare"), given.get("revenue", "unchanged")
    caps = given.get("max_decile_loss"), given.get("max_marginal_rate")
    problems.attempt(optimize._checked_limits, *aim, *caps)
    problems.attempt(optimize.check_counts, given.get("draws", 0), given.get("starts", 1))
    problems.attempt(require_count, "seed", given.get("seed", 0), 0)
    _of_society(given, problems)


def check_models(file: schema.StudyFile, models: Mapping[str, Model]) -> None:
    """That each can do what the sections ask of it."""
    with Problems() as problems:
        problems.attempt(building.check_demands, file, list(models.values()))
        for name, model in models.items():
            if file.microsimulate:
                with problems.check(), located("microsimulate"), groups.place(name):
                    require(HasMenus, model, "This section")
            if file.marginal_cost:
                with problems.check(), located("marginal_cost"):
                    with groups.place(name):
                        require(HasMenus, model, "This section")
                    rises = building.arguments(file.marginal_cost)["rises"]
                    _check_rises(model, rises)


def _check_rises(model: Any, rises: Mapping[str, Any]) -> None:
    levers, steps = marginal_cost._levers(model, rises, "This section")
    with located("rises"):
        for step in steps:
            levers.at(levers.values + step)


def check_groupings(
    file: schema.StudyFile, data: pd.DataFrame, frames: Mapping[str, pd.DataFrame]
) -> None:
    with Problems() as problems:
        for section in ("elasticities", "simulate", "microsimulate"):
            by = getattr(getattr(file, section), "by", None)
            # Elasticities are for the modelled units alone.
            for rows in frames.values() if section == "elasticities" else [data]:
                with problems.check(), located(section):
                    groupings(rows, by, reserved=[GROUP] if file.groups else [])


def check_alignment(study: schema.StudyFile, estimate: Estimate) -> None:
    if study.align is not None:
        from diffls.policy.expected import align  # which loads NumPyro

        given = building.arguments(study.align)
        with located("align"), Problems() as problems:
            problems.attempt(Targets.of, estimate, given["targets"])
            problems.attempt(align._space, estimate, given["adjust"])


def check_policies(
    file: schema.StudyFile,
    members: Members,
    reforms: Mapping[str, Mapping[str, Any]],
    sweeps: Mapping[str, Mapping[str, Any]],
    searched: Taxes | None,
) -> dict[str, tuple[str, ...]]:
    """Work out every budget under each reform. Gives the warnings that each adds.

    `searched` is the system that holds the levers, if it is not the baseline.
    """
    warnings = {}
    with Problems() as problems:
        for name, reform in reforms.items():
            with problems.check(), located(f"reforms.{name}"):
                scenarios = members.scenarios(reform["taxes"], reform["scale"])
                warnings[name] = members.fresh_warnings(scenarios)
        others = {f"sweeps.{name}": sweep["taxes"] for name, sweep in sweeps.items()}
        for key, taxes in (others | {"optimize": searched}).items():
            if taxes is not None:
                with problems.check(), located(key):
                    members.scenarios(taxes)
        if reforms or sweeps:
            with problems.check(), located("simulate"):
                Markets.of(members, building.arguments(file.simulate).get("demand"))
        if file.optimize:
            with problems.check(), located("optimize"):
                Markets.of(members, building.arguments(file.optimize).get("demand"))
            with located("optimize"):
                _check_objective(file.optimize.objective or "welfare", members)
    return warnings


def _check_objective(objective: str, members: Members) -> None:
    names = [name for each in members for name in effects.outcome_names(each)]
    totals = [effects.split_name(name)[0] for name in names]
    known = sorted({*_OF_SOCIETY, *names, *totals})
    require_choice("objective", objective, known, "outcome")

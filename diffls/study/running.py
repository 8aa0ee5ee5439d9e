"""Running a study: read, estimate, then elasticities, the best policy and reforms."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from diffls import syntax, taxes
from diffls.data import columns
from diffls.errors import Problems, located
from diffls.inference.results import versions
from diffls.models.core.model import Model
from diffls.models.logit.capabilities import HasMenus, require
from diffls.numerics import hosts
from diffls.policy.core.groups import groupings
from diffls.policy.core.members import GROUP
from diffls.policy.core.population import Population
from diffls.policy.expected.elasticities import elasticities
from diffls.policy.households.marginal_cost import marginal_cost
from diffls.policy.households.microsimulation import microsimulate
from diffls.policy.optimal.optimize import optimize
from diffls.study import building, catalogue, groups, reading, schema, validation, variants
from diffls.study.estimating import Estimation
from diffls.study.results import Results
from diffls.study.robustness import Source
from diffls.tomlfile import read_toml, validate

Progress = Callable[[str, int, int], None]
"""Is told what comes next, how many steps are done, and how many there are."""


def run(study: str, data_file: Path | None, progress: Progress) -> Results:
    """Run a study file or a shipped study, on `data_file` if that is given."""
    doubts: dict[str, None] = {}
    with syntax.doubts_kept_in(doubts):
        results = _run(study, data_file, progress)
    return replace(results, doubts=tuple(doubts))


def _run(study: str, data_file: Path | None, progress: Progress) -> Results:
    with hosts.together():
        path, folder = catalogue.locate(study)
    with located(file=path.name if folder == catalogue.DATASETS else str(path)):
        with hosts.together():
            file = validate(schema.StudyFile, read_toml(path))
        steps, done = _steps(file), itertools.count()

        def begin(step: str) -> None:
            progress(step, next(done), steps)

        begin("Reading the data")
        with hosts.together():
            studies = groups.of(file)
            models, baseline = groups.models(studies, folder)
        # Whatever can be checked is checked before the estimation, which may take long.
        with hosts.together(), Problems() as problems:
            with problems.check():
                reforms = building.reforms(file, folder, list(models.values()), baseline)
            with problems.check():
                estimation = Estimation.of(studies, models)
            with problems.check():
                search = building.optimisation(file, folder, next(iter(models.values())))
            with problems.check():
                _require_menus(file, models)
            with problems.check():
                building.check_demands(file, list(models.values()))
            if file.robustness:
                with problems.check(), located("robustness"):
                    variants.check(read_toml(path), file.robustness)
            units = reading.units(file.data, folder, data_file)
            with problems.check():
                _check_groupings(file, units.data)
            frames, others = groups.frames(file, units.data)
            held_out = file.validation and validation.held_out(file.validation.hold_out, frames)
        hosts.require_in_step(partial(_inputs, file, (baseline, reforms), units.data))

        begin("Estimating")
        fits = estimation.aligned(estimation(frames))
        estimate = Population(fits, others) if file.groups else fits[groups.ALONE]
        title = file.title or path.stem
        results = Results(title, tuple(file.notes), units, estimate, _seeds(file, studies))
        if not estimate.converged:
            return results
        if held_out:
            begin("Validating")
            with located("validation"):
                held_out_fit = validation.Validation.of(estimation, frames, held_out)
            results = replace(results, validation=held_out_fit)
        if all(fit.model.elasticity_inputs(fit.sample) for fit in fits.values()):
            begin("Elasticities")
            with located("elasticities"):
                responses = elasticities(estimate, **building.arguments(file.elasticities))
            results = replace(results, elasticities=responses)
        if file.marginal_cost:
            begin("The marginal cost of funds")
            with located("marginal_cost"):
                cost = marginal_cost(estimate, **building.arguments(file.marginal_cost))
            results = replace(results, marginal_cost=cost)
        if file.optimize and search:
            begin("Searching for the best policy")
            with located("optimize"):
                best = optimize(estimate, **search)
            name = str((file.optimize.taxes or file.taxes).system)
            origin = name if name in taxes.names() else folder / name
            results = replace(results, optimum=best, optimum_baseline=origin)
            reforms = {
                building.OPTIMUM: {"taxes": best.taxes, "demand": search.get("demand")}
            } | reforms
        results = _with_reforms(results, file, reforms, begin)
        if file.robustness:
            begin("Robustness")
            with located("robustness"):
                source = Source(
                    read_toml(path), folder, data_file, {file.data.model_dump_json(): units}
                )
                checks = source.robustness(file.robustness)
            results = replace(results, robustness=checks)
        return results


def _require_menus(file: schema.StudyFile, models: Mapping[str, Model]) -> None:
    with Problems() as problems:
        for section, name in itertools.product(("microsimulate", "marginal_cost"), models):
            if getattr(file, section):
                with problems.check(), located(section), groups.place(name):
                    require(HasMenus, models[name], "This section")


def _check_groupings(file: schema.StudyFile, data: pd.DataFrame) -> None:
    with Problems() as problems:
        for section in ("elasticities", "simulate", "microsimulate"):
            by = getattr(getattr(file, section), "by", None)
            with problems.check(), located(section):
                # With groups, elasticities are for the modelled units, and are checked on them.
                if not (file.groups and section == "elasticities"):
                    groupings(data, by, reserved=[GROUP] if file.groups else [])


def _inputs(file: schema.StudyFile, systems: Any, data: pd.DataFrame) -> tuple:
    """All that decides a study's results."""
    parameters, rules = jax.tree.flatten(systems)
    values = [np.asarray(parameter).tolist() for parameter in parameters]
    return file, rules, values, columns.fingerprint(data), versions()


def _steps(file: schema.StudyFile) -> int:
    steps = 3 + len(file.reforms)  # reading, estimating and elasticities, and then each reform
    if file.validation:
        steps += 1
    if file.marginal_cost:
        steps += 1
    if file.robustness:
        steps += 1
    if file.optimize:
        steps += 2  # the search, and its result as a reform
    return steps


def _seeds(file: schema.StudyFile, studies: Mapping[str, schema.StudyFile]) -> dict[str, int]:
    """Of each section that draws anything."""
    seeds = {}
    for name, study in studies.items():
        place = f"groups.{name}." if name else ""
        if study.estimate.method == "nuts" or study.estimate.covariance == "bootstrap":
            seeds[f"{place}estimate"] = study.estimate.seed or 0
        if study.model.get("integration") == "sampled":
            seeds[f"{place}model"] = study.model.get("seed", 0)
    if file.elasticities.draws:
        seeds["elasticities"] = file.elasticities.seed or 0
    for name in ("microsimulate", "marginal_cost", "optimize"):
        if section := getattr(file, name):
            seeds[name] = section.seed or 0
    return seeds


def _with_reforms(
    results: Results, file: schema.StudyFile, reforms: dict[str, dict], begin: Callable[[str], None]
) -> Results:
    estimate, effects, households = results.estimate, {}, {}
    for name, reform in reforms.items():
        begin(f"Simulating {name}")
        with located(f"reforms.{name}"):
            reforms[name], effects[name] = building.simulated(estimate, reform, file)
            _ = effects[name]._table_of_parts  # is worked out now, while progress is shown
        if file.microsimulate:
            with located("microsimulate"):
                options = building.arguments(file.microsimulate)
                households[name] = microsimulate(estimate, **reforms[name], **options)
    systems = {name: reform["taxes"] for name, reform in reforms.items() if reform["taxes"]}
    return replace(results, reforms=effects, microsimulations=households, systems=systems)

"""Running a study: read, estimate, then elasticities, the best policy and reforms."""

import itertools
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from diffls import syntax, taxes
from diffls.errors import located
from diffls.policy.core.population import Population
from diffls.policy.expected.elasticities import elasticities
from diffls.policy.expected.sweep import sweep
from diffls.policy.households.marginal_cost import marginal_cost
from diffls.policy.households.microsimulation import microsimulate
from diffls.policy.optimal.optimize import optimize
from diffls.study import building, groups, preparing, schema, validation
from diffls.study.folders import Outputs
from diffls.study.results import Results
from diffls.study.robustness import Source

Progress = Callable[[str, int, int], None]
"""Is told what comes next, how many steps are done, and how many there are."""


def run(
    study: str, data_file: Path | None, progress: Progress, outputs: Outputs | None = None
) -> Results:
    """Run a study file or a shipped study, on `data_file` if that is given."""
    doubts: dict[str, None] = {}
    with syntax.doubts_kept_in(doubts):
        results = _run(preparing.opened(study), data_file, progress, outputs)
    return replace(results, doubts=tuple(doubts))


def _run(
    study: preparing.Study, data_file: Path | None, progress: Progress, outputs: Outputs | None
) -> Results:
    file, folder = study.file, study.folder
    with study.place(), ExitStack() as until_the_end:
        steps, done = _steps(file), itertools.count()

        def begin(step: str) -> None:
            progress(step, next(done), steps)

        begin("Reading the data")
        prepared = preparing.prepare(study, data_file, outputs)
        until_the_end.enter_context(prepared.labels.in_use())
        estimation, units, frames = prepared.estimation, prepared.units, prepared.frames
        reforms, search, held_out = prepared.reforms, prepared.search, prepared.held_out

        begin("Estimating")
        fits = estimation.aligned(estimation(frames))
        estimate = Population(fits, prepared.others) if file.groups else fits[groups.ALONE]
        title = file.title or study.path.stem
        seeds = _seeds(file, estimation.studies)
        results = Results(title, tuple(file.notes), units, estimate, seeds, labels=prepared.labels)
        results = replace(results, unused=prepared.unused)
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
        for name, options in prepared.sweeps.items():
            begin(f"Sweeping {name}")
            with located(f"sweeps.{name}"):
                swept = sweep(estimate, **options)
            results = replace(results, sweeps={**results.sweeps, name: swept})
        if file.robustness:
            begin("Robustness")
            with located("robustness"):
                source = Source(
                    study.table, folder, data_file, {file.data.model_dump_json(): units}
                )
                checks = source.robustness(file.robustness)
            results = replace(results, robustness=checks)
        return results


def _steps(file: schema.StudyFile) -> int:
    steps = 3 + len(file.reforms)  # reading, estimating and elasticities, and then each reform
    steps += len(file.sweeps)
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

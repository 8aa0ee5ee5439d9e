"""Running a study: read, estimate, then elasticities, the best policy and reforms."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from diffls import syntax, taxes
from diffls.data import columns
from diffls.errors import InputError, Problems, located
from diffls.inference.results import Estimate, versions
from diffls.models.logit.capabilities import HasMenus, require
from diffls.numerics import hosts
from diffls.policy.core.effects import Effects
from diffls.policy.core.groups import groupings
from diffls.policy.expected.balance import balance
from diffls.policy.expected.elasticities import elasticities
from diffls.policy.expected.reforms import simulate
from diffls.policy.households.marginal_cost import MarginalCost, marginal_cost
from diffls.policy.households.microsimulation import Microsimulation, microsimulate
from diffls.policy.optimal.optimize import optimize
from diffls.policy.optimal.optimum import Optimum
from diffls.study import building, catalogue, schema
from diffls.tables import Summarised, Summary, Table
from diffls.tomlfile import read_toml, validate

Progress = Callable[[str, int, int], None]
"""Is told what comes next, how many steps are done, and how many there are."""

_SECTIONS = {
    **dict.fromkeys(building.DESIGN, "data"),
    **dict.fromkeys(schema.Estimate.model_fields, "estimate"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Results(Summarised):
    """A study's results. After an estimation that did not converge, there are only estimates."""

    title: str
    sample: Table
    estimate: Estimate
    seeds: Mapping[str, int]
    """Of each section of the study that draws anything."""
    elasticities: Effects | None = None
    reforms: Mapping[str, Effects] = field(default_factory=dict)
    systems: Mapping[str, taxes.Taxes] = field(default_factory=dict)
    """Each reform's taxes."""
    microsimulations: Mapping[str, Microsimulation] = field(default_factory=dict)
    marginal_cost: MarginalCost | None = None
    optimum: Optimum | None = None
    optimum_baseline: str | Path | None = None
    """The name or file of the system that holds the levers."""
    doubts: tuple[str, ...] = ()
    """About how the study's expressions are written."""

    @property
    def _analyses(self) -> dict[str, Any]:
        analyses = {
            "Best policy": self.optimum,
            **{f"Households: {name}": each for name, each in self.microsimulations.items()},
            "Marginal cost of funds": self.marginal_cost,
            "Elasticities": self.elasticities,
        }
        return {heading: each for heading, each in analyses.items() if each is not None}

    @property
    def warnings(self) -> tuple[str, ...]:
        parts = [*self._analyses.items(), *self.reforms.items()]
        later = [
            f"{name}: {text}"
            for name, each in parts
            for text in each.warnings
            if text not in self.estimate.warnings
        ]
        return (*self.doubts, *self.sample.notes, *self.estimate.warnings, *later)

    @property
    def sections(self) -> dict[str, Summary]:
        """All but the reforms."""
        tables = self.estimate.summary().tables
        checks = {k: tables[k] for k in ("statistics", *self.estimate.review.tables)}
        return {heading: each.summary() for heading, each in self._analyses.items()} | {
            "Fit": Summary({"sample": self.sample, **checks}),
            "Estimates": Summary({k: table for k, table in tables.items() if k not in checks}),
        }

    def summary(self) -> Summary:
        *analyses, fit, estimates = self.sections.items()
        parts = [fit, estimates, *reversed(analyses)]
        tables: dict[str, Table] = {}
        for part, summary in parts:
            prefix = ""
            if part.startswith("Households: "):
                prefix = f"{part.removeprefix('Households: ')}: "
            for key, table in summary.tables.items():
                tables[f"{part}, {key}"] = replace(table, title=prefix + table.title)
        for name, effects in self.reforms.items():
            for key, table in effects.summary().tables.items():
                tables[f"reform {name}, {key}"] = replace(table, title=f"{name}: {table.title}")
        return Summary(tables)


@contextmanager
def _in_sections() -> Iterator[None]:
    """Put the arguments of `fit` in the sections that hold them in a study file."""
    try:
        yield
    except InputError as error:
        sections = (_SECTIONS.get(problem.key.split(".")[0]) for problem in error.problems)
        raise InputError.of(
            replace(problem, key=f"{section}.{problem.key}") if section else problem
            for section, problem in zip(sections, error.problems, strict=True)
        ) from None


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
            model, baseline = building.model(file, folder)
        # Whatever can be checked is checked before the estimation, which may take long.
        with hosts.together(), Problems() as problems:
            with problems.check():
                reforms = building.reforms(file, folder, model, baseline)
            with problems.check():
                estimator = building.estimator(file)
            with problems.check():
                search = building.optimisation(file, folder, model)
            for section in ("microsimulate", "marginal_cost"):
                if getattr(file, section):
                    with problems.check(), located(section):
                        require(HasMenus, model, "This section")
            data, sample = building.households(file.data, folder, data_file)
            for section in ("elasticities", "simulate", "microsimulate"):
                with problems.check(), located(section):
                    groupings(data, getattr(getattr(file, section), "by", None))
        hosts.require_in_step(partial(_inputs, file, (baseline, reforms), data))

        begin("Estimating")
        with _in_sections():
            estimate = estimator(model, data)
        results = Results(file.title or path.stem, sample, estimate, _seeds(file))
        if not estimate.converged:
            return results
        if model.elasticity_inputs(estimate.sample):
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
            reforms = {building.OPTIMUM: {"taxes": best.taxes}} | reforms
        return _with_reforms(results, file, reforms, begin)


def _inputs(file: schema.StudyFile, systems: Any, data: pd.DataFrame) -> tuple:
    """All that decides a study's results."""
    parameters, rules = jax.tree.flatten(systems)
    values = [np.asarray(parameter).tolist() for parameter in parameters]
    return file, rules, values, columns.fingerprint(data), versions()


def _steps(file: schema.StudyFile) -> int:
    steps = 3 + len(file.reforms)  # reading, estimating and elasticities, and then each reform
    if file.marginal_cost:
        steps += 1
    if file.optimize:
        steps += 2  # the search, and its result as a reform
    return steps


def _seeds(file: schema.StudyFile) -> dict[str, int]:
    """Of each section that draws anything."""
    seeds = {}
    if file.estimate.method == "nuts" or file.estimate.covariance == "bootstrap":
        seeds["estimate"] = file.estimate.seed or 0
    if file.elasticities.draws:
        seeds["elasticities"] = file.elasticities.seed or 0
    for name in ("microsimulate", "marginal_cost", "optimize"):
        if section := getattr(file, name):
            seeds[name] = section.seed or 0
    if file.model.get("integration") == "sampled":
        seeds["model"] = file.model.get("seed", 0)
    return seeds


def _with_reforms(
    results: Results, file: schema.StudyFile, reforms: dict[str, dict], begin: Callable[[str], None]
) -> Results:
    estimate, effects, households = results.estimate, {}, {}
    for name, reform in reforms.items():
        begin(f"Simulating {name}")
        with located(f"reforms.{name}"):
            if closing := reform.pop("balance", None):
                with located("balance"):
                    reform["taxes"] = balance(estimate, **reform, **closing)
            effects[name] = simulate(estimate, **reform, **building.arguments(file.simulate))
        if file.microsimulate:
            with located("microsimulate"):
                options = building.arguments(file.microsimulate)
                households[name] = microsimulate(estimate, **reform, **options)
    systems = {name: reform["taxes"] for name, reform in reforms.items() if reform["taxes"]}
    return replace(results, reforms=effects, microsimulations=households, systems=systems)

"""Running a study: read, estimate, then elasticities and reforms."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from diffls.errors import InputError, Problems, located
from diffls.inference.results import Estimate
from diffls.policy.aggregates import groupings
from diffls.policy.effects import Effects
from diffls.policy.elasticities import elasticities
from diffls.policy.reforms import simulate
from diffls.study import building, catalogue, schema
from diffls.tables import Summarised, Summary, Table
from diffls.tomlfile import read_toml, validate

Progress = Callable[[str, int, int], None]
"""Is told what comes next, how many steps are done, and how many there are."""

_SECTIONS = {
    **dict.fromkeys(["weights", "cluster"], "data"),
    **dict.fromkeys(schema.Estimate.model_fields, "estimate"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Results(Summarised):
    """A study's results. After an estimation that did not converge, there are only estimates."""

    title: str
    sample: Table
    estimate: Estimate
    elasticities: Effects | None
    reforms: Mapping[str, Effects]

    @property
    def warnings(self) -> tuple[str, ...]:
        effects = {"elasticities": self.elasticities} | dict(self.reforms)
        later = [f"{name}: {w}" for name, e in effects.items() if e for w in e.warnings]
        return (*self.estimate.warnings, *later)

    @property
    def sections(self) -> dict[str, Summary]:
        """All but the reforms."""
        estimation = Summary({"sample": self.sample, **self.estimate.summary().tables})
        responses = {"Elasticities": self.elasticities.summary()} if self.elasticities else {}
        return responses | {"Estimation": estimation}

    def summary(self) -> Summary:
        parts = list(reversed(self.sections.items()))
        tables = {f"{part}, {k}": t for part, summary in parts for k, t in summary.tables.items()}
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
    path, folder = catalogue.locate(study)
    with located(file=path.name if folder == catalogue.DATASETS else str(path)):
        file = validate(schema.StudyFile, read_toml(path))
        steps = 3 + len(file.reforms)
        progress("Reading the data", 0, steps)
        model, baseline = building.model(file, folder)
        # Whatever can be checked is checked before the estimation, which may take long.
        with Problems() as problems:
            with problems.check():
                reforms = building.reforms(file, folder, model, baseline)
            with problems.check():
                estimator = building.estimator(file)
            data, sample = building.households(file.data, folder, data_file)
            for section in ("elasticities", "simulate"):
                with problems.check(), located(section):
                    groupings(data, getattr(file, section).by)

        progress("Estimating", 1, steps)
        with _in_sections():
            estimate = estimator(model, data)
        results = Results(file.title or path.stem, sample, estimate, None, {})
        if not estimate.converged:
            return results

        if model.elasticity_inputs(estimate.sample):
            progress("Elasticities", 2, steps)
            with located("elasticities"):
                responses = elasticities(estimate, **building.arguments(file.elasticities))
            results = replace(results, elasticities=responses)
        effects = {}
        for done, (name, reform) in enumerate(reforms.items(), start=3):
            progress(f"Simulating {name}", done, steps)
            with located(f"reforms.{name}"):
                effects[name] = simulate(estimate, **reform, by=file.simulate.by)
        return replace(results, reforms=effects)

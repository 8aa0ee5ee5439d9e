"""All that a study finds, and its order in print."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from diffls.inference.results import Estimate
from diffls.labels import Labels
from diffls.models.core.budget import HasBudget
from diffls.policy.core.effects import Effects
from diffls.policy.core.members import Members
from diffls.policy.core.population import Population
from diffls.policy.expected.sweep import Sweep
from diffls.policy.households.marginal_cost import MarginalCost
from diffls.policy.households.microsimulation import Microsimulation
from diffls.policy.optimal.optimum import Optimum
from diffls.study.building import OPTIMUM
from diffls.study.reading import Units
from diffls.study.robustness import Robustness
from diffls.study.validation import Validation
from diffls.tables import Summarised, Summary, Table
from diffls.taxes import Taxes


@dataclass(frozen=True, eq=False, repr=False)
class Results(Summarised):
    """A study's results. After an estimation that did not converge, there are only estimates."""

    title: str
    notes: tuple[str, ...]
    """The study's own, on what it assumes."""
    units: Units
    estimate: Estimate | Population
    seeds: Mapping[str, int]
    """Of each section of the study that draws anything."""
    validation: Validation | None = None
    elasticities: Effects | None = None
    reforms: Mapping[str, Effects] = field(default_factory=dict)
    systems: Mapping[str, Taxes] = field(default_factory=dict)
    """Each reform's taxes."""
    microsimulations: Mapping[str, Microsimulation] = field(default_factory=dict)
    marginal_cost: MarginalCost | None = None
    optimum: Optimum | None = None
    optimum_baseline: str | Path | None = None
    """The name or file of the system that holds the levers."""
    robustness: Robustness | None = None
    sweeps: Mapping[str, Sweep] = field(default_factory=dict)
    labels: Labels = field(default_factory=Labels)
    unused: tuple[str, ...] = ()
    """Columns of the data that the study does not read."""
    doubts: tuple[str, ...] = ()
    """About how the study's expressions are written."""

    @property
    def members(self) -> Members:
        return Members.of(self.estimate)

    @property
    def groups(self) -> Mapping[str, Estimate]:
        """A study without groups has one, with no name."""
        return self.members.modelled.by_name

    @property
    def data(self) -> pd.DataFrame:
        """The households that were used."""
        if isinstance(self.estimate, Population):
            return self.units.data
        return self.estimate.population.data

    @property
    def counts(self) -> dict[str, int | None]:
        """In the data, without their weights."""
        data, members = self.data, self.members
        persons = None
        if self.units.account is not None:
            persons = int(data.persons.sum())
        elif all(isinstance(each.model, HasBudget) for each in members):
            persons = int(sum(np.sum(x.sample.circumstances.persons) for x in members))
        modelled = len(members.modelled.weights)
        return {"persons": persons, "tax_units": len(members.weights), "modelled": modelled}

    def heading(self, name: str) -> str:
        """Of a reform, a sweep or a group."""
        is_best = self.optimum and name == OPTIMUM and name not in self.labels.names
        return "The best policy" if is_best else self.labels.heading(name)

    @property
    def _analyses(self) -> dict[str, Any]:
        analyses = {
            "Robustness": self.robustness,
            "Search for the best policy": self.optimum,
            **{f"Households: {self.heading(k)}": x for k, x in self.microsimulations.items()},
            "Marginal cost of funds": self.marginal_cost,
            "Elasticities": self.elasticities,
        }
        return {heading: each for heading, each in analyses.items() if each is not None}

    @property
    def warnings(self) -> tuple[str, ...]:
        parts, known = list(self._analyses.items()), self.estimate.warnings
        parts += [
            (self.heading(name), x) for name, x in (*self.reforms.items(), *self.sweeps.items())
        ]
        if self.validation:
            parts.append(("Validation", self.validation))
        places: dict[str, list[str]] = {}
        for name, each in parts:
            for text in (text for text in each.warnings if text not in known):
                places.setdefault(text, []).append(name)
        later = [f"{'; '.join(names)}: {text}" for text, names in places.items()]
        return (*self.doubts, *self.units.sample.notes, *known, *later)

    @property
    def _estimation(self) -> dict[str, Summary]:
        """The sample, and then each group's fit and estimates."""
        sample = {"persons": self.units.account} if self.units.account else {}
        sample["sample"], sections = self.units.sample, {}
        if isinstance(self.estimate, Population):
            sections["Population"] = Summary(sample | dict(self.estimate.summary().tables))
            sample = {}  # so that no group repeats it
        for name, estimate in self.groups.items():
            tables, of_group = estimate.summary().tables, f": {self.heading(name)}" if name else ""
            checks = {k: tables[k] for k in ("statistics", *estimate.review.tables)}
            sections[f"Fit{of_group}"] = Summary(sample | checks)
            estimates = {k: table for k, table in tables.items() if k not in checks}
            sections[f"Estimates{of_group}"] = Summary(estimates)
        if self.validation and self.validation.tables:
            sections["Validation"] = self.validation.summary()
        return sections

    @property
    def sections(self) -> dict[str, Summary]:
        """All but the reforms and sweeps."""
        return {heading: x.summary() for heading, x in self._analyses.items()} | self._estimation

    def summary(self) -> Summary:
        analyses = {heading: x.summary() for heading, x in reversed(self._analyses.items())}
        sweeps = {f"Sweep: {self.heading(k)}": x.summary() for k, x in self.sweeps.items()}
        reforms = {f"Reform: {self.heading(k)}": x.summary() for k, x in self.reforms.items()}
        tables: dict[str, Table] = {}
        for heading, summary in (self._estimation | analyses | sweeps | reforms).items():
            _, _, whose = heading.partition(": ")
            for key, table in summary.tables.items():
                title = f"{whose}: {table.title}" if whose else table.title
                tables[f"{heading}, {key}"] = replace(table, title=title)
        return Summary(tables)

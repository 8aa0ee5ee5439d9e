"""A study's headline figures under other defensible choices."""

import logging
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from diffls.digits import in_brief
from diffls.errors import (
    ConvergenceError,
    DifflsWarning,
    InputError,
    count,
    located,
    require_choice,
    warn,
)
from diffls.inference.results import Estimate
from diffls.labels import Labels
from diffls.models.core.budget import HasBudget, median_income
from diffls.models.logit.review import MOSTLY, REGULAR
from diffls.numerics import processes
from diffls.policy.core import glossary
from diffls.policy.core.effect_tables import errors_in_brackets
from diffls.policy.core.effects import Effects, to_own_wage
from diffls.policy.core.members import Members, factors_by_model
from diffls.policy.core.population import Population
from diffls.policy.expected.elasticities import elasticities
from diffls.study import building, catalogue, groups, labelling, reading, schema, variants
from diffls.study.estimating import Estimation
from diffls.study.reading import Units
from diffls.study.variants import AS_STUDIED, READY, Tables
from diffls.tables import Summarised, Summary, Table, with_errors
from diffls.tomlfile import read_toml, validate
from diffls.units import NUMBER, Unit

_log = logging.getLogger(__name__)

_OF_WORK = ("hours", "participation")
_KEYS = ["variant", "reform", "outcome", "earner", "figure"]
_VALUES = ["estimate", "std_error", "lower", "upper"]


@dataclass(frozen=True, eq=False, repr=False)
class Robustness(Summarised):
    """The result of `robustness`."""

    fits: pd.DataFrame
    """One row for each variant. `failure` says why it has no figures, and `warnings` has those
    that the study itself lacks."""
    notes: tuple[str, ...]
    _frame: pd.DataFrame
    _labels: Labels = field(default_factory=Labels, kw_only=True)

    def to_frame(self) -> pd.DataFrame:
        """One row for each variant and figure. An elasticity is of no reform."""
        return self._frame.copy()

    @property
    def warnings(self) -> tuple[str, ...]:
        failed = self.fits.dropna(subset="failure")
        found = [f"{x.variant} FAILED: {x.failure}" for x in failed.itertuples()]
        if len(irregular := self.fits.variant[self.fits.regular < MOSTLY]):
            found.append(
                f"Preferences are regular for under {MOSTLY:.0%} of households in these variants, "
                f"whose figures are so in doubt: {'; '.join(irregular)}."
            )
        return (*self._beyond_intervals, *found)

    @property
    def _beyond_intervals(self) -> tuple[str, ...]:
        """With the first such figure as an example."""
        by_figure = self._frame.groupby("figure", sort=False)
        own, least, most = by_figure.first(), by_figure.estimate.min(), by_figure.estimate.max()
        outside = (own.variant == AS_STUDIED) & ((least < own.lower) | (most > own.upper))
        outside &= most - least > 1e-9 * own.estimate.abs()
        if not outside.any():
            return ()
        name = outside.idxmax()
        words, unit = self._in_words(name)
        ends = least, most, own.lower, own.upper
        low, high, lower, upper = (in_brief(unit.factor * x[name], 2) for x in ends)
        example = unit.after(" ".join(words.split()), change=True)
        return (
            f"For {outside.sum()} of {len(own)} figures, variants lie outside the study's 95% "
            f"interval, which so understates the doubt. {example} runs from {low} to {high}, "
            f"against {lower} to {upper}.",
        )

    def _in_words(self, figure: str) -> tuple[str, Unit]:
        """With a reform's name on a line of its own."""
        row, labels = self._frame[self._frame.figure == figure].iloc[0], self._labels
        outcome = glossary.in_words(labels, row.outcome, row.earner)
        if pd.isna(row.reform):
            return f"Elasticity of\n{outcome}", NUMBER
        return f"{labels.heading(row.reform)}:\n{outcome}", glossary.unit_of(labels, row.outcome)

    def summary(self) -> Summary:
        wide = self.fits.set_index("variant")[[]]
        headings = {"loglik": "Log-\nlikelihood", "widest_miss": "Widest\nmiss"}
        for name, rows in self._frame.groupby("figure", sort=False):
            words, unit = self._in_words(name)
            cells = with_errors(unit.factor * rows.estimate, unit.factor * rows.std_error)
            wide[name] = pd.Series(cells, rows.variant, object)
            headings[name] = glossary.heading(words, unit.of_change)
        fits = self.fits.set_index("variant")
        wide = wide.join(
            fits[["loglik", "widest_miss", "regular"]].dropna(axis="columns", how="all")
        )
        if fits.failure.notna().any():
            wide.insert(0, "status", np.where(fits.failure.isna(), "", "FAILED"))
        of_variants = [f"{name}: {_in_short(text)}" for name, text in fits.warnings.items() if text]
        formats = {"loglik": ",.1f", "widest_miss": ".1%", "regular": ".1%"}
        title = errors_in_brackets("Figures under each variant", self._frame.std_error)
        table = Table(
            title, wide.reset_index(), (*self.notes, *of_variants), formats, headings=headings
        )
        return Summary({"robustness": table}, self.warnings)


def robustness(
    study: str | PathLike[str],
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    ready: Sequence[str] | None = None,
    group: str | None = None,
    data: str | PathLike[str] | None = None,
) -> Robustness:
    """Estimate a study again under each variant, for its own-wage elasticities and its reforms.

    A variant that fails is shown with the reason. With none of `variants`, `ready` and `group`,
    those of the study's own [robustness] apply.

    Args:
        study: a study file, or the name of a shipped one.
        variants: by name, values for any of the study's keys, as in
            `{"no fixed cost": {"model.fixed_cost": False}}`. "remove" lists keys to take out.
        ready: which of the ready sets to add: "wages", "utility", "grid" and "income_floor". By
            default all of them, or none if there are `variants`.
        group: in a study of several groups, the only one to estimate and report.
        data: a file to use in place of the study's.
    """
    path, folder = catalogue.locate(str(study))
    with located(file=path.name):
        tables = read_toml(path)
        file = validate(schema.StudyFile, tables)
        own, labels = file.robustness, labelling.of_study(file)
    given = {"variants": variants, "ready": ready, "group": group}
    given = {
        key: list(x) if isinstance(x, tuple) else x for key, x in given.items() if x is not None
    }
    section = own if own and not given else validate(schema.Robustness, given)
    with labels.in_use():
        result = Source(tables, folder, None if data is None else Path(data)).robustness(section)
    for warning in result.warnings:
        warn(warning)
    return result


class _Run(NamedTuple):
    figures: pd.DataFrame
    fit: dict[str, Any]
    warnings: tuple[str, ...] = ()
    median_income: float | None = None
    labels: Labels = Labels()


@dataclass(frozen=True, eq=False)
class Source:
    """A study file, with its data read once for all variants that leave [data] alone."""

    tables: Tables
    folder: Path
    data_file: Path | None
    units: dict[str, Units] = field(default_factory=dict)
    """By their [data], as JSON."""

    def robustness(self, section: schema.Robustness) -> Robustness:
        processes.require_one("A table of robustness")
        variants.check(self.tables, section)
        runs = {AS_STUDIED: self._run(self.tables, section.group)}
        studies, unchanged = self._variants(section, runs[AS_STUDIED].median_income)
        for name, tables in studies.items():
            _log.info(name)
            try:
                runs[name] = self._run(tables, section.group)
            except (InputError, ConvergenceError) as error:
                runs[name] = _Run(pd.DataFrame(), {"failure": _in_one_line(error)})
        known = runs[AS_STUDIED].warnings
        fits = [
            {
                "variant": name,
                **run.fit,
                "warnings": "\n".join(x for x in run.warnings if x not in known),
            }
            for name, run in runs.items()
        ]
        columns = ["variant", "households", "parameters", "loglik", "widest_miss", "regular"]
        frames = [
            run.figures.assign(variant=name) for name, run in runs.items() if len(run.figures)
        ]
        if not frames:
            cause = "the study has no wage elasticity of work, and no reform."
            raise InputError("", cause, "Add a reform.")
        return Robustness(
            fits=pd.DataFrame(fits, columns=[*columns, "failure", "warnings"]),
            notes=_notes(section.group, unchanged),
            _frame=pd.concat(frames, ignore_index=True)[_KEYS + _VALUES],
            _labels=runs[AS_STUDIED].labels,
        )

    def _variants(
        self, section: schema.Robustness, income: float | None
    ) -> tuple[dict[str, Tables], list[str]]:
        """Those that differ from the study, and the names of the rest."""
        sets = section.ready
        if sets is None:
            sets = [] if section.variants else list(READY)
        edits = {name: x for each in sets for name, x in variants.ready(each, income).items()}
        studies = {
            name: variants.edited(self.tables, x, section.group) for name, x in edits.items()
        }
        studies |= {name: variants.changed(self.tables, x) for name, x in section.variants.items()}
        own = variants.resolved(self.tables)
        unchanged = [name for name, tables in studies.items() if variants.resolved(tables) == own]
        return {name: x for name, x in studies.items() if name not in unchanged}, unchanged

    def _run(self, tables: Tables, group: str | None) -> _Run:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DifflsWarning)  # they are passed on by variant
            members, results = self._results(validate(schema.StudyFile, tables), group)
        said = [*members.warnings, *(text for each in results.values() for text in each.warnings)]
        figures = [_headlines(name, each) for name, each in results.items()]
        has_incomes = isinstance(members.first.model, HasBudget)
        return _Run(
            figures=pd.concat(figures) if figures else pd.DataFrame(),
            fit=_fit(list(members.modelled)),
            warnings=tuple(dict.fromkeys(said)),
            median_income=median_income(members.first.sample.circumstances)
            if has_incomes
            else None,
            labels=glossary.labels_of(members),
        )

    def _results(
        self, file: schema.StudyFile, group: str | None
    ) -> tuple[Members, dict[str | None, Effects]]:
        """The elasticities, and then each reform's effects under its name."""
        studies = groups.of(file)
        require_choice("group", group or groups.ALONE, [*studies, groups.ALONE], "group")
        models, baseline = groups.models(studies, self.folder)
        reforms = building.reforms(file, self.folder, list(models.values()), baseline)
        if (key := file.data.model_dump_json()) not in self.units:
            self.units[key] = reading.units(file.data, self.folder, self.data_file)
        frames, others = groups.frames(file, self.units[key].data)
        estimation = Estimation.of(studies, models)
        fits = estimation.aligned(estimation(frames, only=group))
        is_whole = file.groups and group is None
        estimate = Population(fits, others) if is_whole else fits[group or groups.ALONE]
        members = Members.of(estimate, allow_unconverged=False)
        results: dict[str | None, Effects] = {}
        if all(fit.model.elasticity_inputs(fit.sample) for fit in fits.values()):
            overall = file.elasticities.model_copy(update={"by": None})
            with located("elasticities"):
                results[None] = elasticities(estimate, **building.arguments(overall))
        for name, reform in reforms.items():
            if group is not None:
                by_group = factors_by_model(list(models.values()), reform["scale"], len(models))
                reform["scale"] = by_group[list(models).index(group)]
            with located(f"reforms.{name}"):
                _, results[name] = building.simulated(estimate, reform, file)
        return members, results


def _headlines(reform: str | None, effects: Effects) -> pd.DataFrame:
    frame = effects._in_headlines(effects.to_frame())
    of_work = frame.outcome.isin(_OF_WORK)
    several = frame.earner[of_work].nunique() > 1
    if reform is None:
        frame = frame[of_work & to_own_wage(frame)]
    else:
        frame = pd.concat([frame[frame.outcome == "revenue"], frame[of_work]])
        frame = frame.rename(columns={"change": "estimate"})

    def in_words(outcome: str, earner: Any) -> str:
        figure = f"{outcome} of {earner}" if several and isinstance(earner, str) else outcome
        return f"elasticity of {figure}" if reform is None else f"{reform}: {figure}"

    return frame.assign(reform=reform, figure=list(map(in_words, frame.outcome, frame.earner)))


def _fit(fits: Sequence[Estimate]) -> dict[str, Any]:
    """Of several groups, the sum or the worst."""
    shares = [x.review.tables["shares"].frame for x in fits if "shares" in x.review.tables]
    misses = [(frame.observed - frame.predicted).abs().max() for frame in shares]
    regular = [x.statistics[REGULAR] for x in fits if REGULAR in x.statistics]
    logliks = [np.nan if x.loglik is None else x.loglik / x.problem.mean_weight for x in fits]
    return {
        "households": sum(x.households for x in fits),
        "parameters": sum(len(x.problem.space.free_names) for x in fits),
        "loglik": sum(logliks),
        "widest_miss": max(misses, default=np.nan),
        "regular": min(regular, default=np.nan),
    }


def _in_short(warnings: str) -> str:
    first, *rest = warnings.splitlines()
    return f"{first} The table of fits has {count(len(rest), 'more warning')}." if rest else first


def _in_one_line(error: Exception) -> str:
    if isinstance(error, InputError):
        return " ".join(f"{x.key}: {x.cause} {x.remedy}".strip(": ") for x in error.problems)
    return str(error).partition("\nTo use its numbers")[0].replace("\n", " ")


def _notes(group: str | None, unchanged: Sequence[str]) -> tuple[str, ...]:
    notes = [
        "Elasticities are to one's own wage, and a reform's figures are changes in means.",
        "The widest miss is in a share of hours. Regular is the share whose utility rises with "
        "income and has a money value. Log-likelihoods have weights with a mean of 1. They compare "
        "only on one grid, and those that explain wages only with each other.",
    ]
    if group:
        notes.insert(0, f"Figures are for {group} alone, as are any balancing and labour markets.")
    if unchanged:
        notes.append(f"Left out, since they change nothing here: {'; '.join(unchanged)}.")
    return tuple(notes)

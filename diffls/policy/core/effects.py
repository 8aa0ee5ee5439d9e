"""The table of figures that elasticities and reform simulations both return."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from jaxtyping import Bool

from diffls.errors import InputError, require_choice, require_count, warn
from diffls.inference.results import Estimate
from diffls.labels import Labels
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Outcomes, Sample
from diffls.numerics.blocks import taken
from diffls.numerics.programs import compiled
from diffls.policy.core import effect_tables, glossary
from diffls.policy.core.groups import OVERALL, Groups
from diffls.policy.core.influence import KEPT
from diffls.policy.core.members import ALL_WAGES, Members
from diffls.tables import Summarised, Summary, Table

_DETAILS = (
    "earnings",
    "hours_if_working",
    "aggregate_revenue",
    "aggregate_employment",
    "revenue_reported",
    "entitled",
)
_KEY_FIGURES = ("revenue", "net_income", "hours", "participation")
_FEW_EARNERS = 2
NOT_CONVERGED = "These figures come from an estimation that did not converge."
_GROUP_COLUMNS = ["grouping", "group", "households"]

Result = TypeVar("Result", bound=Any)


@dataclass(frozen=True, eq=False, repr=False)
class Effects(Summarised):
    """Figures with standard errors and 95% intervals, for all households and by group."""

    title: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _frame: pd.DataFrame
    _headline: str
    _parts: tuple[str, ...] = ()
    """Outcomes that are parts of a change, and so have no level."""
    breakdown: Mapping[str, Table] = field(default_factory=dict)
    """The model's own tables of predictions, before and after a reform."""
    reform: tuple[str, ...] = ()
    """The reform in words."""
    _influence: pd.DataFrame | None = field(default=None, kw_only=True)
    _by_part: Callable[[], Table | None] | None = field(default=None, kw_only=True)
    _labels: Labels = field(default_factory=Labels, kw_only=True)
    _with_sampling_error: bool = field(default=False, kw_only=True)

    @property
    def groupings(self) -> list[str]:
        """What `to_frame` takes as `by`."""
        return [name for name in self._frame.grouping.unique() if name != OVERALL]

    def to_frame(self, by: str | None = None) -> pd.DataFrame:
        """One row for each figure: for all households, or for each group of one grouping."""
        if by is not None:
            require_choice("by", by, self.groupings, "grouping")
        rows = self._frame[self._frame.grouping == (by or OVERALL)]
        unused = ["grouping"] if by else _GROUP_COLUMNS
        return rows.drop(columns=unused).reset_index(drop=True).infer_objects()

    def influence(self, households: int = 5) -> pd.DataFrame:
        """For each figure of all households, the rows that move it most.

        `change` is how far the `estimate` would move without that household, to first order: as a
        member of the mean, and through the estimates of every stage. `refitted` is the same by
        estimating again, which is done for the few that may drive a figure.
        """
        require_count("households", households, most=KEPT)
        if self._influence is None:
            cause = "these figures have no households' influences."
            remedy = "Use simulate or the aggregate elasticities, in one process."
            raise InputError("", cause, remedy)
        keys = self._influence.columns[: self._influence.columns.get_loc("row")].tolist()
        return self._influence.groupby(keys, dropna=False).head(households).reset_index(drop=True)

    def revenue_by_part(self) -> pd.DataFrame:
        """Each part of the tax system before and after a reform, and last their sum.

        The figures are means a household at the point estimates. Benefits are negative.
        """
        if (table := self._table_of_parts) is None:
            cause = "these figures are not of a reform of a tax system that names its parts."
            remedy = "Use simulate with a shipped system, a tax file, or liability_by_part."
            raise InputError("", cause, remedy)
        return table.to_frame()

    @property
    def _table_of_parts(self) -> Table | None:
        return self._by_part() if self._by_part else None

    def summary(self) -> Summary:
        overall = self.to_frame()
        if "change" in overall:
            shown = effect_tables.changes(overall, self._labels, self._parts)
        else:
            shown = effect_tables.elasticities(overall, self._labels)
        tables = {"overall": Table(self.title, overall, self.reform + self.notes, shown=shown)}
        if self._table_of_parts:
            tables["by part"] = self._table_of_parts
        for name in self.groupings:
            tables[f"by {name}"] = self._by_group(name)
        return Summary(tables | dict(self.breakdown), self.warnings)

    @property
    def _minor(self) -> tuple[str, ...]:
        return self._parts + _DETAILS

    def _in_headlines(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A population's earners one by one if they are few, and otherwise together."""
        named = frame.earner.notna()
        together = ~named & frame.outcome.isin(frame.outcome[named])
        if together.any() and frame.earner.nunique() > _FEW_EARNERS:
            return frame[~named]
        return frame[~together]

    @property
    def _key_figures(self) -> pd.DataFrame:
        """A reform's cost, incomes and work, or all the figures of a model without a budget."""
        frame = self._in_headlines(self.to_frame()).dropna(subset="change")
        if not (frame.outcome == "net_income").any():
            return frame
        return pd.concat(frame[frame.outcome == name] for name in _KEY_FIGURES)

    def _groups(self, by: str) -> pd.DataFrame:
        """Those of one grouping, in order. The longest run of rows has them all."""
        frame = self.to_frame(by)
        figures = frame.columns.intersection(["outcome", "earner", "with_respect_to"]).tolist()
        lengths = frame.groupby(figures, dropna=False).group.transform("size")
        longest_first = frame.loc[(-lengths).sort_values(kind="stable").index]
        return longest_first[["group", "households"]].drop_duplicates("group")

    def _by_group(self, name: str) -> Table:
        """The headline figures side by side, since all of them for every group would fill pages."""
        frame = self._in_headlines(self.to_frame(name))
        frame = frame[~frame.outcome.isin(self._minor)]
        if "with_respect_to" in frame:
            own = to_own_wage(frame)
            frame = frame[own] if own.any() else frame
        title = f"{self._headline} by {glossary.grouping_in_words(self._labels, name)}"
        shown = effect_tables.by_group(frame, self._groups(name), name, self._labels)
        return Table(effect_tables.errors_in_brackets(title, frame.std_error), frame, shown=shown)


def full_names(frame: pd.DataFrame) -> pd.Series:
    """Such as "hours.wife", for each row."""
    return frame.outcome.where(frame.earner.isna(), frame.outcome + "." + frame.earner.astype(str))


def to_own_wage(elasticities: pd.DataFrame) -> pd.Series:
    """Which rows are responses to that earner's wage, or of all earners to all wages."""
    named = elasticities.earner.notna()
    own_wage = ("wage." + elasticities.earner.astype(str)).where(named, ALL_WAGES)
    return elasticities.with_respect_to == own_wage


def predictions(model: Model, settings: None, params: Params, sample: Sample) -> Outcomes:
    return model.predict(params, sample)


def names_of(outcomes: Callable[..., dict], *arguments: Any) -> tuple[Any, ...]:
    """The keys of `outcomes(model, settings, params, rows)` in their own order, uncomputed."""
    *constants, rows = arguments
    return _keys(outcomes, *constants, taken(rows, slice(1)))


@compiled
def _keys(outcomes: Callable[..., dict], *arguments: Any) -> tuple[Any, ...]:
    return tuple(outcomes(*arguments))


def outcome_names(estimate: Estimate) -> list[str]:
    """The model's outcomes in its own order, with each ratio after its parts."""
    names = list(names_of(predictions, estimate.model, None, estimate.point, estimate.sample))
    for name, parts in estimate.model.ratios.items():
        names.insert(1 + max(map(names.index, parts)), name)
    return names


def split_name(name: str) -> tuple[str, str | None]:
    """The outcome and any earner in a name such as "hours.wife"."""
    outcome, _, earner = name.partition(".")
    return outcome, earner or None


def outcome_keys(names: Sequence[str]) -> list[dict[str, Any]]:
    """For `tabulate`."""
    return [{"outcome": outcome, "earner": earner} for outcome, earner in map(split_name, names)]


def require_estimate(estimate: Any, allow_unconverged: bool) -> None:
    """For an analysis that takes one estimate, and no population."""
    if Members.of(estimate, allow_unconverged).whole is not None:
        cause = "this takes one group's estimates, and not a population."
        raise InputError("", cause, 'Pass one of them, as in population.groups["couples"].')


def require_switch(key: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(key, f"cannot use {value!r}.", "Give true or false.")


def tabulate(
    keys: Sequence[dict[str, Any]],
    groups: Groups,
    figures: pd.DataFrame,
    applies: Bool[np.ndarray, "keys groups"] | None = None,
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Label `figures`, which run through the groups within each key, and flag undefined ones.

    A figure that does not apply to a group, as wives' hours to single men, has no row.
    """
    labels = pd.DataFrame(keys, dtype=object).merge(groups.labels, how="cross")
    frame = pd.concat([labels[_GROUP_COLUMNS + list(keys[0])], figures], axis="columns")
    if applies is not None:
        frame, figures = (x[applies.ravel()].reset_index(drop=True) for x in (frame, figures))
    undefined = ~np.isfinite(figures.iloc[:, 0])
    warnings = []
    if undefined.any():
        warnings.append(
            f"{undefined.sum()} figures are undefined and left blank, since they divide by an "
            "outcome that is zero for a whole group."
        )
    if (without_error := ~undefined & ~np.isfinite(figures.std_error)).any():
        warnings.append(
            f"{without_error.sum()} figures have no standard error, since they are undefined near "
            "the estimates or in some replicate, as for a group of very few households."
        )
    return frame, tuple(warnings)


def announced(result: Result, *estimates: Estimate | Members) -> Result:
    """With the warnings of the estimates that it was made from, and all of them raised."""
    inherited = [text for estimate in estimates for text in estimate._passed_on()]
    own = list(result.warnings)
    if not all(estimate.converged for estimate in estimates):
        own.insert(0, NOT_CONVERGED)
    for warning in own:
        warn(warning)
    return replace(result, warnings=tuple(dict.fromkeys(own + inherited)))

"""The one place where the user's data frame meets a model. Only arrays go on from here."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Int

from diffls import syntax
from diffls.data import codes, columns
from diffls.data.codebook import Codebook
from diffls.data.columns import Column
from diffls.errors import InputError, Problems, require_choice
from diffls.models.core.model import Model
from diffls.models.core.sample import Sample, Weights
from diffls.numerics import processes, programs

if TYPE_CHECKING:
    from diffls.inference.shared_stages import SharedStages

_MOST_NUMBERS = 2**18


@dataclass(frozen=True, eq=False)
class Survey:
    """The rows, as the model arranged them, with their weights and clusters.

    An estimate keeps the frame for what may later need another column: a grouping, or a reformed
    tax system. What was learnt from it holds no row. Categories are in the `codebook`, and units
    are on the model that `adapted` gives.
    """

    frame: pd.DataFrame
    weights: Weights
    clusters: Int[np.ndarray, " rows"] | None = None
    """Each row's, numbered from 0."""
    codebook: Codebook = field(default_factory=Codebook)
    columns_read: dict[str, None] = field(default_factory=dict)
    doubtful_expressions: dict[str, None] = field(default_factory=dict)
    weights_column: Column | None = None
    cluster_column: Column | None = None
    applied: bool = False
    """Whether the estimates come from elsewhere, and are only applied to these rows."""
    scale: Mapping[str, float] = field(default_factory=dict)
    """The factors by which inputs are uprated in every sample of these rows."""
    shared: "SharedStages | None" = None
    """First stages that were estimated on other groups' rows too."""

    @classmethod
    def of(cls, model: Model, data: Any, **fields: Any) -> Self:
        """With equal weights. The frame is a copy, which the caller's later changes leave alone."""
        if isinstance(data, cls):
            return data
        if not isinstance(model, Model):
            cause = f"expected a model, not a {type(model).__name__}."
            raise InputError("model", cause, "Pass the model first and the data second.")
        as_given = cls(columns.as_frame(data), np.ones(0), **fields)
        with as_given._reading() as frame:
            arranged = model.arrange(frame).copy()
        programs.expect_sample(len(arranged))
        return replace(as_given, frame=arranged, weights=np.ones(len(arranged)))

    @contextmanager
    def _reading(self) -> Iterator[pd.DataFrame]:
        with (
            columns.watched(self.columns_read),
            syntax.doubts_kept_in(self.doubtful_expressions),
            self.codebook.in_use("applying" if self.applied else "fitting"),
        ):
            yield self.frame

    @property
    def labels(self) -> pd.Index:
        """By which results and errors name the rows."""
        return self.frame.index

    def with_design(self, weights: Column | None, cluster: Column | None) -> Self:
        """With the survey's weights and clusters."""
        with self._reading() as frame, Problems() as problems:
            with problems.check():
                values = self.weights if weights is None else _weights(frame, weights)
            clusters = None if cluster is None else _clusters(frame, cluster)
        named = {"weights_column": weights, "cluster_column": cluster}
        return replace(self, weights=values, clusters=clusters, **named)  # type: ignore[arg-type]

    @property
    def for_first_stages(self) -> Self:
        """Uprating applies to what they predict, and not to what they read."""
        return replace(self, scale={})

    def first_stages(self, model: Model) -> dict[str, Model]:
        with self._reading() as frame:
            return model.first_stages(frame)

    def adapted(self, model: Model) -> Model:
        with self._reading() as frame:
            return model.adapted_to(frame)

    def sample(self, model: Model) -> Sample:
        """These rows as the model's arrays."""
        with self._reading() as frame:
            return self.uprated(model, _prepared(model, frame))

    def uprated(self, model: Model, sample: Sample, power: float = 1) -> Sample:
        """With inputs multiplied by their `scale` to this power."""
        if not self.scale:
            return sample
        factors = {name: factor**power for name, factor in self.scale.items()}
        return jax.device_put(model.rescale(sample, factors))

    def sample_of_others(self, model: Model, data: Any, own: Sample) -> tuple[Sample, pd.Index]:
        """Other rows as the model's arrays, and their labels. They need no outcomes.

        They have the categories of these rows, and where they are among them the same draws as in
        their `own` sample.
        """
        with self.codebook.in_use("predicting"):
            frame = model.arrange(columns.as_frame(data))
            sample = self.uprated(model, _prepared(model, frame))
        if has_draws(own):
            sample = with_draws(sample, self._numbers_of(frame, np.asarray(own.number)))
        return sample, frame.index

    def _numbers_of(self, others: pd.DataFrame, own: np.ndarray) -> Int[np.ndarray, " others"]:
        """Which decide the draws: a row's that is alike in content or label, if there is one."""
        frames = self.frame, others
        read = [x for x in self.columns_read if all(columns.find(f, x) is not None for f in frames)]
        labels = [pd.util.hash_pandas_object(frame.index).to_numpy() for frame in frames]
        contents = [_hashed(frame, read) for frame in frames]
        both = [label ^ content for label, content in zip(labels, contents, strict=True)]
        numbers = (labels[1] % _MOST_NUMBERS).astype(int)
        for ours, theirs in (labels, contents, both) if read else (labels,):
            known, first = np.unique(ours, return_index=True)
            found = pd.Index(known).get_indexer(theirs)
            numbers = np.where(found >= 0, own[first[found]], numbers)
        return numbers

    def doubts(self, identifiers: set[Any]) -> list[str]:
        """About the expressions read so far, and columns that seem to code "no answer"."""
        numbers = [
            name
            for name in self.columns_read
            if name not in identifiers and columns.find(self.frame, name) is not None
        ]
        return [*self.doubtful_expressions, *codes.warnings(self.frame, numbers)]

    def require_different_rows_in_each_process(self) -> None:
        if not processes.several():
            return
        if processes.distinct(columns.fingerprint(self.frame)) < jax.process_count():
            cause = "several processes hold the same households, which would count more than once."
            remedy = "Give each its own, as in data[jax.process_index() :: jax.process_count()]."
            raise InputError("data", cause, remedy)


def check_scale(model: Model, scale: Any) -> dict[str, float]:
    remedy = 'Give positive factors by input, as in {"wage.wife": 1.1} for a rise of 10%.'
    if not isinstance(scale, Mapping):
        raise InputError("scale", f"cannot use {scale!r}.", remedy)
    for name, factor in scale.items():
        model.require_scalable()
        require_choice(f"scale.{name}", name, model.scalable, "input")
        if not (isinstance(factor, Real) and 0 < float(factor) < np.inf):
            raise InputError(f"scale.{name}", f"cannot use {factor!r}.", remedy)
    return {name: float(factor) for name, factor in scale.items()}


def has_draws(sample: Sample) -> bool:
    """Whether each row has a `number`, which decides its draws."""
    return isinstance(sample, eqx.Module) and hasattr(sample, "number")


def with_draws(sample: Sample, numbers: Int[Any, " rows"]) -> Sample:
    return eqx.tree_at(lambda rows: rows.number, sample, jax.device_put(numbers))


def _hashed(frame: pd.DataFrame, names: list[str]) -> Int[np.ndarray, " rows"]:
    values = pd.DataFrame({name: columns.evaluate(frame, name, "") for name in names}, frame.index)
    return pd.util.hash_pandas_object(values, index=not names).to_numpy()


def _weights(frame: pd.DataFrame, weights: Column) -> Weights:
    values = columns.non_negative(frame, weights, "weights")
    if not values.any():
        raise InputError("weights", "every weight is zero.", "Check the column.")
    return values


def _clusters(frame: pd.DataFrame, cluster: Column) -> Int[np.ndarray, " rows"]:
    groups = columns.categories(frame, cluster, "cluster")
    if len(groups.categories) < 2:
        raise InputError("cluster", "there is only one cluster.", "Choose a finer grouping.")
    return np.asarray(groups.codes, int)


def _prepared(model: Model, frame: pd.DataFrame) -> Sample:
    sample = model.prepare(frame)
    leaves = jax.tree.leaves(sample)
    if not leaves or any(np.shape(leaf)[:1] != (len(frame),) for leaf in leaves):
        cause = f"{type(model).__name__}.prepare must give arrays with one row for each household."
        raise InputError("model", cause, "Keep anything else on the model, or in a static field.")
    return jax.device_put(jax.tree.map(lambda x: x if eqx.is_array(x) else np.asarray(x), sample))

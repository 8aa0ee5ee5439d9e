"""What the number-of-earners model reads of each household, or of each class of households."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from diffls.data import codebook, columns
from diffls.data.formulas import regressors
from diffls.data.household import whole_numbers
from diffls.errors import Problems
from diffls.models.core import grouped

if TYPE_CHECKING:
    from diffls.models.number_of_earners.model import NumberOfEarners

MAX_POTENTIAL_EARNERS = 30


class EarnersSample(eqx.Module):
    types: tuple[int, ...] = eqx.field(static=True)
    """The numbers of potential earners that have thresholds."""
    term_names: tuple[str, ...] = eqx.field(static=True)
    potential: Int[Any, " rows"]
    """M."""
    workers: Int[Any, " rows"]
    """s."""
    count: Float[Any, " rows"]
    income: Float[Any, " rows"]
    """I."""
    terms: Float[Any, "rows terms"]
    hours: Float[Any, " rows"]
    """Assigned hours, relative to those in the data. Only a simulation moves them from 1."""
    keeps_size: Float[Any, " rows"]
    """The share of households that lose no potential earner, which is likewise 1."""

    @property
    def thresholds(self) -> list[tuple[int, int]]:
        """Each threshold's number of workers and of potential earners."""
        return [(s, size) for size in self.types for s in range(1, size + 1)]


def _potential_earners(model: "NumberOfEarners", data: pd.DataFrame) -> Int[np.ndarray, " rows"]:
    key = "model.potential_earners"
    most = len(model.counts) - 1 if model.counts else MAX_POTENTIAL_EARNERS
    sizes = whole_numbers(data, model.potential_earners, key)
    fault = f"no potential earner, or more than {most}"
    remedy = "Drop them with data.keep. With counts, give a column for each number of workers."
    columns.refuse(data, (sizes < 1) | (sizes > most), key, fault, remedy)
    return sizes.astype(int)


def one_outcome_a_row(model: "NumberOfEarners", data: pd.DataFrame) -> pd.DataFrame:
    if not model.counts or grouped.CHOICE in data:
        return data
    possible = np.arange(len(model.counts)) <= _potential_earners(model, data)[:, None]
    return grouped.one_choice_a_row(data, model.counts, possible)


def read_sample(model: "NumberOfEarners", data: pd.DataFrame) -> EarnersSample:
    with Problems() as problems:
        with problems.check():
            potential = _potential_earners(model, data)
            sizes = codebook.categories(data, model.potential_earners, "model.potential_earners")
            observed = codebook.outcome(model.workers, 0)
            workers = whole_numbers(data, observed, "model.workers").astype(int)
            fault = "more workers than potential earners"
            remedy = "Do not count the principal earner."
            columns.refuse(data, workers > potential, "model.workers", fault, remedy)
        with problems.check():
            count = columns.non_negative(data, codebook.outcome(model.count, 1), "model.count")
        with problems.check():
            income = columns.finite(data, model.income or 0, "model.income")
        terms = regressors(data, model.terms, "model.terms")
    return EarnersSample(
        types=tuple(sorted(int(size) for size in sizes.categories)),
        term_names=terms.names,
        potential=potential,
        workers=workers,
        count=count,
        income=income,
        terms=terms.values,
        hours=np.ones(len(data)),
        keeps_size=np.ones(len(data)),
    )

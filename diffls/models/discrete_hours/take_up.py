"""Claiming a benefit as part of the choice: Moffitt (1983).

Every point of hours comes twice, first with a claim and then without. A claim brings the benefit
that is due there, and costs κ in utility. Where nothing is due it brings nothing and is not seen,
so choices move smoothly as a benefit tapers out. As κ goes to -∞ or ∞, the chances of the points of
hours become those of the model in which everyone claims, or nobody.

Some who are due nothing report receipt all the same, as when they were due for part of the year.
Their share is a parameter. Without it, each would be put down to a wage far out in the tail.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from diffls.data import codebook, columns
from diffls.data.columns import Column
from diffls.errors import InputError, listing, require_choice
from diffls.models.core.parameters import Parameter
from diffls.models.logit.menu import Claims, Menu
from diffls.numerics.compiler import once
from diffls.numerics.logit import IMPOSSIBLE
from diffls.taxes import Taxes, TaxUnit

COST, FALSE_RECEIPT = "claim_cost", "false_receipt"
_NOTHING = 1e-9
_LEAST_CHANCE = 1e-12


@dataclass(frozen=True)
class TakeUp:
    benefit: str
    """Its name among the parts of the tax system."""
    receipt: Column | None

    @classmethod
    def of(cls, benefit: Any, receipt: Column | None, taxes: Taxes) -> Self | None:
        if benefit is None and receipt is not None:
            raise InputError("receipt", "no benefit is named.", 'Name it, as in take_up = "snap".')
        if benefit is None:
            return None
        parts = taxes.require_rules("Take-up")._part_names()
        require_choice("take_up", benefit, parts, "part of the tax system")
        return cls(benefit, receipt)

    @property
    def terms(self) -> list[str]:
        return [COST] if self.receipt is None else [COST, FALSE_RECEIPT]

    @property
    def parameters(self) -> list[Parameter]:
        """Those that have bounds."""
        return [Parameter(FALSE_RECEIPT, 0.02, 0.0, 1.0, closed=True, search_floor=1e-6)]

    def read(self, data: pd.DataFrame) -> Float[np.ndarray, " households"]:
        """1 or 0, or NaN where receipt is not known."""
        if self.receipt is None or codebook.predicting():
            return np.full(len(data), np.nan)
        values = columns.evaluate_numbers(data, self.receipt, "model.receipt")
        fault = f"a value for {self.receipt!r} that is neither 1 nor 0"
        remedy = 'Write a condition, such as "FS == 1", and leave it missing where it is unknown.'
        neither = ~(np.isin(values, (0, 1)) | np.isnan(values))
        columns.refuse(data, neither, "model.receipt", fault, remedy)
        if np.isnan(values).all() and codebook.fitting():
            cause = f"{self.receipt!r} is missing for every household."
            raise InputError("model.receipt", cause, "Check the column, or leave receipt out.")
        return values

    def require_identified(self, free: Sequence[str]) -> None:
        costs = [name for name in free if COST in name]
        if costs and self.receipt is None:
            cause = f"no receipt is observed, from which to estimate {listing(costs)}."
            remedy = (
                f'Give receipt. Or hold the cost, as in fixed = {{"{COST}": 0}}, and then align it '
                'to a published rate, with the target "take_up".'
            )
            raise InputError("model.take_up", cause, remedy)

    def as_claimed(self, parts: dict[str, Array]) -> dict[str, Array]:
        """The parts of the tax at every alternative, from what they would be with a claim."""
        if self.benefit not in parts:
            return parts
        due = parts[self.benefit]
        return parts | {self.benefit: due * (np.arange(len(due)) < len(due) / 2)}

    def due(self, taxes: Taxes, unit: TaxUnit) -> Float[Array, "*points"]:
        """Nothing, under a reform that has no such part."""
        return once(-taxes.tax_by_part(unit).get(self.benefit, jnp.zeros(unit.shape)))


def with_claims(
    menu: Menu,
    due: Float[Any, " points"],
    coefficients: Float[Array, " terms"],
    receipt: Float[Any, ""],
) -> Menu:
    """From the menu in which everyone claims.

    The cost counts in the log-sum, and so in a reform's gain, but not in the level of welfare.
    """

    def twice(values: Array) -> Array:
        return jnp.concatenate([values, values])

    cost, false_receipt = coefficients[0], coefficients[1:].sum()  # none if no receipt is seen
    forgone, entitled = jnp.concatenate([0 * due, due]), due > _NOTHING
    received = jnp.concatenate([entitled, jnp.zeros_like(entitled)])
    return dataclasses.replace(
        menu,
        hours=twice(menu.hours),
        earnings=twice(menu.earnings),
        net_income=twice(menu.net_income) - forgone,
        tax=twice(menu.tax) + forgone,
        constants=twice(menu.constants),
        log_mass=jnp.concatenate([menu.log_mass - cost, menu.log_mass]),
        chosen=menu.chosen + len(due) * (receipt == 0),
        claims=Claims(twice(entitled), received, false_receipt),
    )


def log_matches(menus: Menu, receipt: Float[Any, ""]) -> Float[Array, "*types alternatives"]:
    """The logarithm of the chance of the reported receipt, at each alternative."""
    assert menus.claims is not None
    entitled, received, false_receipt = menus.claims
    if_not_due = jnp.where(receipt == 1, false_receipt, 1 - false_receipt)[..., None]
    if_due = jnp.where(received == (receipt == 1), 0.0, IMPOSSIBLE)
    log_chances = jnp.where(entitled, if_due, jnp.log(jnp.maximum(if_not_due, _LEAST_CHANCE)))
    return jnp.where(jnp.isnan(receipt), 0.0, log_chances)


def by_claim(
    menus: Menu, log_chances: Float[Array, " types"], point: Int[Array, ""], receipt: Float[Any, ""]
) -> tuple[Menu, Float[Array, " twice_types"]]:
    """Each type twice, as having claimed and not, since that is not always seen."""
    points = menus.tax.shape[-1] // 2
    matches = log_matches(menus, receipt)
    chosen = jnp.repeat(jnp.array([point, point + points]), len(log_chances))
    doubled = jax.tree.map(lambda leaf: jnp.concatenate([leaf, leaf]), menus)
    log_match = jnp.concatenate([matches[:, point], matches[:, point + points]])
    doubled = dataclasses.replace(doubled, chosen=chosen, log_match=log_match)
    return doubled, jnp.tile(log_chances, 2) - np.log(2)

"""Claiming a benefit as part of the choice: Moffitt (1983).

Every point of hours comes twice, first with a claim and then without. A claim brings the benefit
that is due there, and costs κ in utility. Where nothing is due it brings nothing and is not seen,
so choices move smoothly as a benefit tapers out. As κ goes to -∞ or ∞, the chances of the points of
hours become those of the model in which everyone claims, or nobody.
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
from diffls.models.logit.menu import Claims, Menu
from diffls.numerics.compiler import once
from diffls.numerics.logit import IMPOSSIBLE
from diffls.taxes import Taxes, TaxUnit

COST = "claim_cost"
_NOTHING = 1e-9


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

    def read(self, data: pd.DataFrame) -> Float[np.ndarray, " households"]:
        """1 or 0, or NaN where receipt is not known."""
        if self.receipt is None or codebook.predicting():
            return np.full(len(data), np.nan)
        values = columns.evaluate_numbers(data, self.receipt, "model.receipt")
        fault = f"a value for {self.receipt!r} that is neither 1 nor 0"
        remedy = 'Write a condition, such as "FS == 1", and leave it missing where it is unknown.'
        neither = ~(np.isin(values, (0, 1)) | np.isnan(values))
        columns.refuse(data, neither, "model.receipt", fault, remedy)
        return values

    def require_identified(self, free: Sequence[str]) -> None:
        costs = [name for name in free if name.partition(":")[0] == COST]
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
    menu: Menu, due: Float[Any, " points"], cost: Float[Array, ""], receipt: Float[Any, ""]
) -> Menu:
    """From the menu in which everyone claims.

    The cost counts in the log-sum, and so in a reform's gain, but not in the level of welfare.
    """

    def twice(values: Array) -> Array:
        return jnp.concatenate([values, values])

    forgone, entitled = jnp.concatenate([0 * due, due]), due > _NOTHING
    return dataclasses.replace(
        menu,
        hours=twice(menu.hours),
        earnings=twice(menu.earnings),
        net_income=twice(menu.net_income) - forgone,
        tax=twice(menu.tax) + forgone,
        constants=twice(menu.constants),
        log_mass=jnp.concatenate([menu.log_mass - cost, menu.log_mass]),
        chosen=menu.chosen + len(due) * (receipt == 0),
        claims=Claims(twice(entitled), jnp.concatenate([entitled, jnp.zeros_like(entitled)])),
    )


def log_matches(
    menus: Menu, receipt: Float[Any, ""], at_reported_hours: Any
) -> Float[Array, "types alternatives"]:
    """0 where an alternative agrees with the reported receipt, and otherwise `IMPOSSIBLE`.

    A recipient who is due nothing, at any wage that is tried, counts as not having answered.
    """
    assert menus.claims is not None
    received = menus.claims.received
    says_nothing = jnp.isnan(receipt) | ((receipt == 1) & ~(received & at_reported_hours).any())
    return jnp.where(says_nothing | (received == (receipt == 1)), 0.0, IMPOSSIBLE)


def by_claim(
    menus: Menu, log_chances: Float[Array, " types"], point: Int[Array, ""], receipt: Float[Any, ""]
) -> tuple[Menu, Float[Array, " twice_types"]]:
    """Each type twice, as having claimed and not, since that is not always seen."""
    points = menus.tax.shape[-1] // 2
    matches = log_matches(menus, receipt, np.arange(2 * points) % points == point)
    chosen = jnp.repeat(jnp.array([point, point + points]), len(log_chances))
    doubled = jax.tree.map(lambda leaf: jnp.concatenate([leaf, leaf]), menus)
    log_match = jnp.concatenate([matches[:, point], matches[:, point + points]])
    doubled = dataclasses.replace(doubled, chosen=chosen, log_match=log_match)
    return doubled, jnp.tile(log_chances, 2) - np.log(2)

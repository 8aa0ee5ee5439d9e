"""The part of a logit of hours that says how a household values income and leisure."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import equinox as eqx
import numpy as np
import pandas as pd

from diffls.data import formulas
from diffls.data.household import Circumstances
from diffls.errors import InputError, Problems, listing, require_choice, require_number
from diffls.models.core.budget import median_income
from diffls.models.core.parts import with_parts
from diffls.models.logit.utility import Form, Utility, form_of
from diffls.numerics import processes


class Preferences(eqx.Module):
    """U(c, T - h) + φ · 1(h > 0) for each earner, with coefficients that traits may shift.

    Bessho and Hayashi (2014), eqs. 19a-20c. The arguments are those of `DiscreteHours`.
    """

    form: Form
    """U."""
    time_endowment: float = eqx.field(static=True)
    """T."""
    fixed_costs: tuple[str, ...] = eqx.field(static=True)
    """The earners who have a φ."""
    shifters: dict[str, str]
    """The formula for Z, by the coefficient that it shifts."""

    def __init__(
        self,
        choosers: tuple[str, ...],
        *,
        utility: str | Utility,
        time_endowment: float,
        fixed_cost: bool | Sequence[str],
        shifters: Mapping[str, str] | None,
        income_floor: float | None,
    ) -> None:
        self.form = form_of(utility, choosers, income_floor)
        remedy = "Give a positive number of hours."
        self.time_endowment = require_number("time_endowment", time_endowment, 0, np.inf, remedy)
        self.fixed_costs = _earners_with_costs(fixed_cost, choosers)
        if not isinstance(shifters, Mapping | None):
            remedy = f'Say what it shifts, as in {{"leisure.{choosers[0]}": {shifters!r}}}.'
            raise InputError("shifters", "expected formulas by coefficient.", remedy)
        self.shifters = dict(shifters or {})

    @property
    def cost_terms(self) -> list[str]:
        return [f"fixed_cost.{name}" for name in self.fixed_costs]

    def check_terms(self, terms: Sequence[str], shiftable: Sequence[str]) -> None:
        """Against all the model's terms, and those of them that may have shifters."""
        if twice := [term for term in terms if terms.count(term) > 1]:
            raise InputError("", f"two coefficients are called {twice[0]!r}.", "Rename one.")
        possible_costs = [f"fixed_cost.{name}" for name in self.form.earners]
        for term in self.shifters:
            if term in possible_costs and term not in shiftable:
                raise InputError(f"shifters.{term}", "there is no fixed cost.", "Set fixed_cost.")
            require_choice(f"shifters.{term}", term, shiftable, "shiftable coefficient")

    def regressors(self, data: pd.DataFrame, terms: Sequence[str]) -> dict[str, dict[str, Any]]:
        """The 1 and Z of each term's coefficient α = α₀ + α'Z: eqs. 19b, 20b and 20c.

        Eq. 20c prints no constant in φ, but the paper's Table 3b reports one, and diffls has it.
        """
        regressors = {}
        with Problems() as problems:
            for term in terms:
                formula = self.shifters.get(term, "")
                with problems.check():
                    traits = formulas.regressors(data, formula, f"model.shifters.{term}")
                    regressors[term] = traits.with_intercept(term, f"{term}:")
        return regressors

    def doubts(self, names: Sequence[str]) -> tuple[str, ...]:
        """About a model with these parameters."""
        doubts = []
        for term in self.form.terms:
            traits = [x.removeprefix(f"{term}:") for x in names if x.startswith(f"{term}:")]
            goods = self.form.rests_on_units(term)
            if lacking := [x for x in goods if any(f"{x}:{z}" not in names for z in traits)]:
                doubts.append(
                    f"Some shifters of {term} do not shift {listing(lacking)}, so the results "
                    "depend on the units of money or hours. Add them there too."
                )
        return tuple(doubts)

    def in_units_of(self, circumstances: Circumstances) -> Self:
        """With a unit of income that suits these households, if the form needs one."""
        income = float(processes.first(np.array(median_income(circumstances) or 1.0)))
        return with_parts(self, form=self.form.in_units(income, self.time_endowment))


def _earners_with_costs(fixed_cost: Any, choosers: tuple[str, ...]) -> tuple[str, ...]:
    if isinstance(fixed_cost, bool | np.bool_):
        return choosers if fixed_cost else ()
    if isinstance(fixed_cost, str) or not isinstance(fixed_cost, Sequence):
        remedy = "Give true, false, or a list of earners."
        raise InputError("fixed_cost", f"cannot use {fixed_cost!r}.", remedy)
    for name in fixed_cost:
        require_choice("fixed_cost", name, choosers, "choosing earner")
    return tuple(name for name in choosers if name in fixed_cost)

"""What all models of a household under a tax system share."""

import abc
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from diffls.data import columns
from diffls.data.household import Circumstances, Household
from diffls.errors import InputError, Problems, listing, suggest
from diffls.models.core.model import Model, Review, Sample, Split
from diffls.models.core.parameters import Params, Values
from diffls.taxes import Taxes, TaxUnit


def tax_unit(circumstances: Circumstances, hours: Mapping[str, Any], spread: bool) -> TaxUnit:
    """Households as the tax system sees them at these hours. `spread` adds an axis for choices."""
    if spread:
        circumstances = jax.tree.map(lambda leaf: leaf[:, None], circumstances)
    earned = {name: wage * hours[name] for name, wage in circumstances.wages.items()}
    earned |= circumstances.fixed_earnings
    first, second, *_ = [earned[name] for name in circumstances.earners] + [0.0]
    return TaxUnit(
        married=circumstances.married,
        children=circumstances.children,
        earnings_1=first,
        earnings_2=second,
        other_income=circumstances.other_income,
        inputs=circumstances.tax_inputs,
    )


def require_taxes(taxes: Any, key: str = "taxes") -> None:
    if not isinstance(taxes, Taxes):
        remedy = "Pass diffls.taxes.load(name), a reform of it, or a diffls.taxes.Calculator."
        raise InputError(key, f"expected a tax system, not {taxes!r}.", remedy)


def check_requirements(taxes: Taxes, unit: TaxUnit, data: pd.DataFrame) -> None:
    remedy = "Correct the inputs. The tax system's summary says what each means."
    with Problems() as problems:
        for condition, met in taxes.requirements(unit).items():
            with problems.check():
                columns.refuse(
                    data, ~np.asarray(met), "taxes", f"inputs that fail {condition}", remedy
                )


class Prospects(NamedTuple):
    """What a household may expect under a reform, before its own errors are known."""

    equivalent_income: Float[Array, "households types"]
    """The income that would be as good with no work, for each of its possible tastes."""
    types: Float[Array, "households types"]
    net_income: Float[Array, "households outcomes"]
    outcomes: Float[Array, "households outcomes"]
    """The chances of the net incomes, as `types` are those of the equivalent ones."""
    irregular: Float[Array, " households"]
    """The chance that utility does not rise with income, at the choice or with no work."""


class BudgetModel(Model):
    """A model in which `household` faces `taxes`. Its sample has `circumstances`."""

    household: Household
    taxes: Taxes

    REVENUE: ClassVar = Split("revenue", "revenue_mechanical", "revenue_behavioural")
    needs_smoothing: ClassVar[bool] = True
    """Whether expected outcomes jump when a notch moves, as they do over a few alternatives."""

    def __check_init__(self) -> None:
        declared = self.taxes.inputs
        with Problems() as problems:
            for name in [name for name in self.household.tax_inputs if name not in declared]:
                cause = "the tax system has no such input."
                problems.add(f"household.tax_inputs.{name}", cause, suggest(name, declared))

    def _adopt(self, household: Household, taxes: Taxes) -> None:
        require_taxes(taxes)
        if not isinstance(household, Household):
            cause = f"expected a Household, not {household!r}."
            raise InputError("household", cause, "Pass diffls.Household(earners=...).")
        if not household.choosers:
            remedy = "Give at least one earner hours and a wage."
            raise InputError("earners", "no earner makes a choice.", remedy)
        self.household, self.taxes = household, taxes

    def _read(self, data: pd.DataFrame) -> Any:
        """Check the data and evaluate their columns, without computing any budget."""
        circumstances = self.household.read(data, self.taxes.inputs)
        check_requirements(self.taxes, tax_unit(circumstances, circumstances.hours, False), data)
        return circumstances

    def _equations(self) -> dict[str, Any]:
        earners = self.household.earners.items()
        found = {f"earners.{name}.wage_equation": earner.wage_equation for name, earner in earners}
        return {key: equation for key, equation in found.items() if equation is not None}

    def first_stages(self, data: pd.DataFrame) -> dict[str, Model]:
        if self._equations():
            self._read(data)  # so that one error lists every fault, before any estimation
        return self._equations()

    def given(self, first_stages: Mapping[str, Params]) -> Self:
        filled = [self._equations()[key].with_estimates(p) for key, p in first_stages.items()]
        return eqx.tree_at(
            lambda model: [model._equations()[k] for k in first_stages], self, filled
        )

    def _require_wages(self) -> None:
        for key, equation in self._equations().items():
            if equation.estimates is None:
                remedy = "Call diffls.fit first, and use the fit's model."
                raise InputError(key, "the wage equation has not been estimated.", remedy)

    def refuse_undefined(self, data: pd.DataFrame, net_income: Any) -> None:
        undefined = ~np.isfinite(np.asarray(net_income).sum(1))
        remedy = "Check the tax rules for a division by zero or the like."
        columns.refuse(data, undefined, "taxes", "a net income that is not a number", remedy)

    def persons(self, sample: Any) -> Any:
        return 1 + sample.circumstances.married + sample.circumstances.children

    @property
    def scalable(self) -> tuple[str, ...]:
        if not self.taxes.takes_any_incomes:
            return ()
        return (*(f"wage.{name}" for name in self.household.names), "other_income")

    @property
    def ratios(self) -> dict[str, tuple[str, str]]:
        names = self.household.choosers
        return {f"hours_if_working.{n}": (f"hours.{n}", f"participation.{n}") for n in names}

    def has_elasticity(self, outcome: str) -> bool:
        return outcome.startswith(("hours", "participation"))

    def require_scalable(self) -> None:
        self.taxes.require_any_incomes()

    def require_derivatives(self, purpose: str, remedy: str) -> None:
        self.taxes.require_derivatives(purpose, remedy)

    def with_taxes(self, taxes: Taxes) -> Self:
        require_taxes(taxes)
        return eqx.tree_at(lambda model: model.taxes, self, taxes)

    def with_room(self, sample: Sample, systems: Sequence[Taxes]) -> Sample:
        """The sample, in a shape that lets `rescale` under jit hold these systems' budgets."""
        return sample

    @abc.abstractmethod
    def prospects(
        self, params: Values, baseline: Sample, reformed: Self, reform: Sample
    ) -> Prospects: ...

    def describe_reform(self, taxes: Taxes) -> tuple[str, ...]:
        return taxes.describe_changes(self.taxes)

    def review_sample(self, sample: Any) -> Review:
        inputs, defaulted = sample.circumstances.tax_inputs, sample.circumstances.defaulted
        defaults = listing(f"{name} = {np.asarray(inputs[name])[0]:g}" for name in defaulted)
        notes = (f"Tax inputs that are not in the data take their defaults: {defaults}.",)
        own = jax.device_get(sample.circumstances)
        incomes = np.abs(tax_unit(own, own.hours, spread=False).income)
        scale = (
            self.taxes.doubts_about(float(np.median(incomes[incomes > 0]))) if incomes.any() else ()
        )
        return Review(
            notes=self.taxes.notes() + notes * bool(defaulted),
            warnings=self.taxes.warnings() + scale,
        )

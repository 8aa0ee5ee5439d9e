"""US federal taxes with SNAP."""

from collections.abc import Mapping
from typing import Any, ClassVar

from diffls.taxes import requirements
from diffls.taxes.systems.us.snap.benefit import snap
from diffls.taxes.systems.us.snap.law import SnapLaw
from diffls.taxes.systems.us.system import UnitedStates
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Money


class UnitedStatesWithSnap(SnapLaw):
    """US federal income tax, employees' payroll taxes and SNAP, {year}, in dollars a year.

    The taxes and their inputs are those of `us-{year}`. SNAP is that of the 48 contiguous states,
    on twelve equal months: nine of one fiscal year and three of the next. Its parameters are for a
    month, and its lists for 1 to 8 persons and then each further one. `snap_allotment_factor`
    multiplies the largest allotment all year. SNAP counts `untaxed_income` as income.

    Further inputs: `rent`, all shelter costs of the year (default 0); `claims_snap`, 1 or 0 (1);
    and `care_costs` (0), which SNAP deducts. Neither cost is taken from net income.

    The switch `snap_work_requirement` bars an adult who works too few hours, as after the three
    months that are allowed in 36. It needs hours, and reads the inputs `age_of_youngest` child (0)
    and `work_exempt` (0), which is 1 for a household in a waived area or unfit to work. The rules
    of 4 July 2025 are taken to apply from 1 July.

    Omitted: all taxes and credits that `us-{year}` omits; every other benefit; most states' higher
    limits for SNAP; its asset test and utility allowances; its rules for members over 59 or
    disabled, students and immigrants; its deductions for medical costs, child support and
    homelessness; other exemptions from its work requirement, such as that for earning 30 hours'
    minimum wage a week; and its rounding, which is worth under $13 a year. Everyone who is due SNAP
    gets it unless `claims_snap` is 0, though about half of those above the poverty line do not.
    """

    inputs: ClassVar[Mapping[str, float | None]] = {
        **UnitedStates.inputs,
        "rent": 0.0,
        "claims_snap": 1.0,
        "care_costs": 0.0,
        "age_of_youngest": 0.0,
        "work_exempt": 0.0,
    }

    _tables: ClassVar[tuple[str, ...]] = ("us-{year}", "us-{year}-snap")
    _money_inputs: ClassVar[tuple[str, ...]] = ("untaxed_income", "rent", "care_costs")
    _benefits: ClassVar[tuple[str, ...]] = (*UnitedStates._benefits, "snap")
    _checks_all_hours: ClassVar[bool] = True

    @property
    def _rare_inputs(self) -> tuple[str, ...]:  # type: ignore[override]
        for_work = ("age_1", "age_2", "age_of_youngest") if self.snap_work_requirement else ()
        return tuple(name for name in self.inputs if name not in ("rent", *for_work))

    def liability_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        return super().liability_by_part(unit) | {"snap": -snap(self, unit)}

    def requirements(self, unit: TaxUnit) -> dict[str, Any]:
        return (
            super().requirements(unit)
            | requirements.yes_or_no(unit, "claims_snap", "work_exempt")
            | requirements.not_negative(unit, "rent", "care_costs", "age_of_youngest")
            | (requirements.hours_of_a_year(unit) if self.snap_work_requirement else {})
        )

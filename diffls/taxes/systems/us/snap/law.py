"""SNAP's parameters, on top of the taxes'. Their values and sources are in `../years/`."""

from diffls.taxes.systems.us.system import UnitedStates
from diffls.taxes.vocabulary import Money
from diffls.taxes.yearly import legal


class SnapLaw(UnitedStates):
    """SNAP's money and hours are for a month."""

    snap_earnings_deduction: Money = legal("rate")
    snap_shelter_share: Money = legal("rate")
    snap_taper: Money = legal("rate")
    snap_allotment_factor: Money = legal("number")

    # A fiscal year ends in September. The lists are for 1 to 8 persons, and then each further one.
    snap_gross_limit_to_september: Money = legal("money")
    snap_net_limit_to_september: Money = legal("money")
    snap_deduction_to_september: Money = legal("money")
    snap_allotment_to_september: Money = legal("money")
    snap_shelter_cap_to_september: Money = legal("money")
    snap_minimum_to_september: Money = legal("money")
    snap_gross_limit_from_october: Money = legal("money")
    snap_net_limit_from_october: Money = legal("money")
    snap_deduction_from_october: Money = legal("money")
    snap_allotment_from_october: Money = legal("money")
    snap_shelter_cap_from_october: Money = legal("money")
    snap_minimum_from_october: Money = legal("money")

    snap_work_requirement: Money = legal("switch")
    snap_work_hours: Money = legal("hours")
    snap_work_youngest: Money = legal("number")
    # For January to June, July to September, and October to December
    snap_work_oldest: Money = legal("number")
    snap_work_child_under: Money = legal("number")

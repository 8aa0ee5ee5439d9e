"""The parameters of US federal law. Their values and sources are in `years/`."""

from pathlib import Path
from typing import ClassVar

from diffls.taxes.vocabulary import Money
from diffls.taxes.yearly import Yearly, legal


class TaxLaw(Yearly):
    """Money is in dollars a year."""

    _folder: ClassVar[Path] = Path(__file__).with_name("years")

    rates: Money = legal("rate")
    joint_thresholds: Money = legal("thresholds")
    head_thresholds: Money = legal("thresholds")
    single_thresholds: Money = legal("thresholds")
    joint_deduction: Money = legal("money")
    head_deduction: Money = legal("money")
    single_deduction: Money = legal("money")

    # The lists are for 0, 1, 2, and 3 or more children.
    eitc_rate: Money = legal("rate")
    eitc_maximum: Money = legal("money")
    eitc_taper: Money = legal("rate")
    eitc_taper_start: Money = legal("money")
    eitc_joint_extension: Money = legal("money")
    eitc_childless_extension_cut: Money = legal("money")
    eitc_investment_limit: Money = legal("money")
    eitc_childless_ages: Money = legal("number")

    child_credit: Money = legal("money")
    other_dependant_credit: Money = legal("money")
    child_credit_taper: Money = legal("rate")
    joint_child_credit_taper_start: Money = legal("money")
    single_child_credit_taper_start: Money = legal("money")
    child_refund_maximum: Money = legal("money")
    child_refund_rate: Money = legal("rate")
    child_refund_start: Money = legal("money")

    social_security_rate: Money = legal("rate")
    social_security_ceiling: Money = legal("money")
    medicare_rate: Money = legal("rate")
    additional_medicare_rate: Money = legal("rate")
    investment_tax_rate: Money = legal("rate")
    joint_surtax_threshold: Money = legal("money")
    single_surtax_threshold: Money = legal("money")

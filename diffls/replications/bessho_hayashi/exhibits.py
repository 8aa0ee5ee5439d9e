"""The tables and figures of Bessho and Hayashi (2014)."""

from diffls.replications.bessho_hayashi import (
    cost_of_funds,
    diagnosis,
    elasticities,
    estimates,
    households,
)
from diffls.replications.bessho_hayashi.work import Work
from diffls.replications.paper import Exhibit, Paper

_MOMENTS = "Other medians, extremes and the spreads of dummies are left out."
_LEGIBLE = "Standard errors and illegible cells are left out."
_NO_VALUES = "Our copy has no values to compare."

EXHIBITS = (
    Exhibit("Table 1", "shares of hours", compare=households.table_1),
    Exhibit("Table 2a", "the singles", compare=households.table_2a, remark=_MOMENTS),
    Exhibit("Table 2b", "the couples", compare=households.table_2b, remark=_MOMENTS),
    Exhibit("Table 3a", "models A1 to A4", compare=estimates.table_3a, remark=_LEGIBLE),
    Exhibit(
        "Table 3a, random",
        "with a random coefficient",
        compare=estimates.table_3a_random,
        remark=_LEGIBLE,
    ),
    Exhibit(
        "Table 3b",
        "models B1 to B5",
        compare=estimates.table_3b,
        remark="Standard errors are left out.",
    ),
    Exhibit(
        "Table 3b, random",
        "couples' random coefficient",
        compare=estimates.table_3b_random,
        remark="B1 and B5 alone, for speed. The full-size tests find no spread in the others.",
    ),
    Exhibit("§4.1", "regular preferences", compare=households.regularity),
    Exhibit(
        "Table 4",
        "elasticities of hours",
        compare=elasticities.table_4,
        remark="Extremes are left out, since they have no standard error.",
    ),
    Exhibit("§4.2", "participation and intensive margins", compare=elasticities.margins),
    Exhibit(
        "Singles' other income",
        "how their figures depend on it",
        compare=elasticities.other_income,
        remark="It is not in the paper.",
    ),
    Exhibit("Table 5", "the cost of funds", compare=cost_of_funds.table_5),
    Exhibit("Table 5, shaded", "with 13 times the response", compare=cost_of_funds.table_5_shaded),
    Exhibit(
        "Why Table 5 falls",
        "other readings of eq. 10",
        compare=diagnosis.why_table_5_falls,
        remark="It is not in the paper.",
    ),
    Exhibit(
        "Figure 1", "costs over draws, as boxes", draw=cost_of_funds.figure_1, remark=_NO_VALUES
    ),
    Exhibit("Figure 2", "the same, as histograms", draw=cost_of_funds.figure_2, remark=_NO_VALUES),
    Exhibit("Table A1", "the law of 1997", remark="It is an input, the tax system japan-1997."),
)
PAPER = Paper("Bessho and Hayashi (2014)", Work, EXHIBITS)

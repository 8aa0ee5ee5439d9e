"""Every table and figure of Dagsvik and Strøm (1988), and the results in its text."""

from functools import partial

from diffls.replications.dagsvik_strom import appendix, estimates, figures, mean_couple, reforms
from diffls.replications.dagsvik_strom.work import Work
from diffls.replications.paper import Exhibit, Paper

_BARS = "Drawn for synthetic couples, since the heights of the paper's bars are not printed."
_HELD = "α15 is held, since at its printed value almost no couple is without work."
_LAW = "It is an input, and part of the tax system norway-1979."

PAPER = Paper(
    "Dagsvik and Strøm (1988)",
    Work,
    (
        Exhibit(
            "Table I",
            "the sample",
            compare=estimates.table_1,
            remark="Left out are the extremes, and the standard deviations of participation.",
        ),
        Exhibit(
            "Figure 1",
            "husbands' hours",
            draw=partial(figures.hours, "husband"),
            file="hours-of-husband",
            remark=_BARS,
        ),
        Exhibit(
            "Figure 2",
            "wives' hours",
            draw=partial(figures.hours, "wife"),
            file="hours-of-wife",
            remark=_BARS,
        ),
        Exhibit(
            "Table II",
            "preferences and offers",
            compare=estimates.table_2,
            remark=_HELD,
        ),
        Exhibit("Table III", "wage offers", compare=estimates.table_3),
        Exhibit("§6", "tastes for work, and peaks of wages", compare=estimates.section_6),
        Exhibit(
            "§6, independence",
            "Hausman-McFadden tests",
            compare=estimates.independence,
            remark="The paper does not say which 16 tests it ran, so we show one of ours.",
        ),
        Exhibit("Table IV", "elasticities at the mean", compare=mean_couple.table_4),
        Exhibit("Table V, wages held", "aggregate elasticities", compare=reforms.table_5_held),
        Exhibit(
            "Table V, wages integrated",
            "aggregate elasticities",
            compare=reforms.table_5_integrated,
        ),
        Exhibit(
            "Table VI, coefficients",
            "other budgets",
            compare=estimates.table_6,
            remark="The base case repeats Table II, and α15 is held as there.",
        ),
        Exhibit(
            "Table VI, elasticities",
            "other budgets",
            compare=mean_couple.table_6,
            remark="The base case repeats Table IV.",
        ),
        Exhibit("Table VII, wages held", "tax reforms", compare=reforms.table_7_held),
        Exhibit("Table VII, wages integrated", "tax reforms", compare=reforms.table_7_integrated),
        Exhibit(
            "Table VIII",
            "who works if joint taxation ends",
            compare=reforms.table_8,
            remark="Its first line is left out, since no synthetic couple is without work.",
        ),
        Exhibit("§9", "cuts in rates, and wives' participation", compare=reforms.section_9),
        Exhibit(
            "Appendix",
            "joint taxation and deductions",
            compare=appendix.in_the_text,
            remark="Eq. A.5 and the smoothed schedules are inputs, which the paper fitted.",
        ),
        Exhibit("Figure A1", "where joint taxation pays", draw=figures.regions),
        Exhibit("Table AI", "the minimum allowance", remark=_LAW),
        Exhibit("Table AII", "taxes on net income", remark=_LAW),
        Exhibit("Table AIII", "taxes on gross income", remark=_LAW),
        Exhibit(
            "Table AIV",
            "a wife's marginal rates",
            compare=appendix.table_a4,
            remark="Left out are the hours, which are her earnings over 40, and the last end.",
        ),
        Exhibit("Figure A2", "exact and smoothed marginal rates", draw=figures.marginal_rates),
    ),
)

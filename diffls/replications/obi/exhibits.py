"""Every table and figure of Obi (1995), and the results in its text."""

from functools import partial

from diffls.replications.obi import cases, elasticities, estimates, figures
from diffls.replications.obi.sample import LARGER
from diffls.replications.obi.work import Work
from diffls.replications.paper import Exhibit, Paper

_SKETCH = "A sketch, drawn here at Table 2 and the backed-out offer."


def _case(number: int, subject: str, remark: str = _SKETCH) -> Exhibit:
    draw = partial(figures.wife_in_case, number)
    return Exhibit(f"Figure {number + 1}", f"case {number}, {subject}", draw=draw, remark=remark)


PAPER = Paper(
    "Obi (1995)",
    Work,
    (
        Exhibit("Figure 1", "her options", draw=figures.figure_1, remark=_SKETCH),
        _case(1, "neither"),
        _case(2, "employee", "Nobody is in this case at the backed-out wage, so it is raised."),
        _case(3, "self-employed"),
        _case(4, "employee"),
        _case(5, "employee"),
        _case(6, "both"),
        Exhibit(
            "Table 1",
            "the six cases",
            compare=cases.table_1,
            remark="It has conditions and no numbers, so each case's share is shown.",
        ),
        Exhibit("Figure 8", "thresholds of H(d)", draw=figures.figure_8, remark=_SKETCH),
        Exhibit(
            "§3",
            "restrictions",
            compare=cases.section_3,
            remark="Its starting values and its estimates common to all years are not printed.",
        ),
        Exhibit(
            "Table 2, the paper's sizes",
            "ratios to γ2",
            compare=estimates.at_the_papers_sizes,
            remark="At these sizes the scale is not determined, so γ2 is held in place of γ1.",
        ),
        Exhibit(
            "Table 2, a larger sample",
            "estimates",
            compare=estimates.in_a_larger_sample,
            remark=f"The sample is {LARGER:,} times the paper's.",
        ),
        Exhibit(
            "Table 2, standard errors",
            "beside computed ones",
            compare=estimates.standard_errors,
            remark="They are not rows, since its classes of income and its method are not stated.",
        ),
        Exhibit(
            "Table 2, identification",
            "profiles of the likelihood",
            compare=estimates.identification,
            draw=figures.likelihood_profiles,
            remark="The paper leaves identification to other work, so there is nothing to compare.",
        ),
        Exhibit(
            "Table 3",
            "elasticities",
            compare=elasticities.table_3,
            remark="Each year's offer, and the unit of money, were fitted to these rows.",
        ),
        Exhibit(
            "§4",
            "signs and ranks",
            compare=elasticities.section_4,
            remark="It restates Table 3, so each statement is checked year by year.",
        ),
        Exhibit(
            "§5",
            "the fit to the surveys",
            remark="The observed shares, which it says that the model explains, are not printed.",
        ),
        Exhibit(
            "Figure 9",
            "centres of the hyperbolas",
            draw=figures.figure_9,
            remark="They lie on a line by construction, since γ1, γ2 and γ3 are common to all.",
        ),
        Exhibit(
            "Figure 10",
            "indifference curves",
            draw=figures.figure_10,
            remark="The text does not describe its three panels, so one a year is a guess.",
        ),
        Exhibit(
            "Appendix",
            "prices of labour",
            compare=cases.prices,
            draw=figures.prices,
            remark="It defines the supply price, and prints no values.",
        ),
        Exhibit("Figure A-1", "supply price and H(d)", draw=figures.figure_a1, remark=_SKETCH),
    ),
)

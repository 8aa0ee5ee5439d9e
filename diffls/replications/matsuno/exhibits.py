"""The tables, figures and results of Matsuno (1992), in its order."""

from functools import partial

from diffls.replications.matsuno import estimates, experiments
from diffls.replications.matsuno.figures import chances, participants, to_hours, to_income
from diffls.replications.matsuno.work import Work
from diffls.replications.paper import Exhibit, Paper

_SKETCH = "It illustrates the theory, and holds no result."

PAPER = Paper(
    "Matsuno (1992)",
    Work,
    (
        Exhibit("Figure 1", "the choice set", remark=_SKETCH),
        Exhibit("Figure 2", "tastes and thresholds", remark=_SKETCH),
        Exhibit("§3", "the samples", remark="Their sizes are inputs of the synthetic counts."),
        Exhibit(
            "Table 1",
            "maximum likelihood",
            compare=estimates.table_1,
            remark="Pearson's χ² needs the unprinted counts, and t-values and variances only "
            "repeat the rows.",
        ),
        Exhibit(
            "Table 2",
            "differences of slopes",
            compare=estimates.table_2,
            remark="The t-values only repeat the rows.",
        ),
        Exhibit("§4.3", "tests of equal slopes", compare=estimates.equal_slopes),
        Exhibit("§4.4", "δ1 and δ2", compare=estimates.deltas_of_table_1),
        Exhibit(
            "Table 3",
            "Bayesian estimates",
            compare=estimates.table_3,
            remark="The t-values, and the variances and priors in §6, only repeat the rows.",
        ),
        Exhibit("§6", "posterior differences of slopes", compare=estimates.posterior_differences),
        Exhibit("§7.1", "chances, and where they vanish", compare=experiments.spectrum),
        Exhibit("Figure 3", "chances, one earner", draw=partial(chances, size=1)),
        Exhibit("Figure 4", "chances, two earners", draw=partial(chances, size=2)),
        Exhibit("Figure 5", "chances, three earners", draw=partial(chances, size=3)),
        Exhibit("§7.2", "income elasticities", compare=experiments.income_elasticities),
        Exhibit("Figure 6", "income elasticity, one earner", draw=partial(to_income, size=1)),
        Exhibit("Figure 7", "income elasticities, two earners", draw=partial(to_income, size=2)),
        Exhibit("Figure 8", "income elasticities, three earners", draw=partial(to_income, size=3)),
        Exhibit(
            "§7.3",
            "smaller households",
            compare=experiments.composition,
            remark="The rates of participation are ratios of its rows.",
        ),
        Exhibit(
            "Figure 9",
            "participants by income",
            draw=participants,
            remark="Drawn from synthetic incomes, since the paper's are not printed.",
        ),
        Exhibit("§7.4", "elasticities to assigned hours", compare=experiments.hours_elasticities),
        Exhibit("Figure 10", "hours elasticity, one earner", draw=partial(to_hours, size=1)),
        Exhibit("Figure 11", "hours elasticities, two earners", draw=partial(to_hours, size=2)),
        Exhibit("Figure 12", "hours elasticities, three earners", draw=partial(to_hours, size=3)),
        Exhibit(
            "§8",
            "Bayes factors",
            compare=estimates.bayes_factors,
            remark="The paper names them and computes none.",
        ),
    ),
)

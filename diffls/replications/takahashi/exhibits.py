"""Every table and figure of Takahashi (2010), in the paper's order."""

from diffls.replications.paper import Exhibit, Paper
from diffls.replications.takahashi import (
    estimates,
    figures,
    inputs,
    moments,
    reforms,
    residential,
    variants,
)
from diffls.replications.takahashi.work import Work

PAPER = Paper(
    "Takahashi (2010)",
    Work,
    (
        Exhibit("Table 1", "income tax", remark="An input: it is the law in japan-2002."),
        Exhibit("Table 2", "deductions", remark="An input: it is the law in japan-2002."),
        Exhibit(
            "Figure 1",
            "a wife's budget",
            draw=figures.budget,
            remark="Figures 1, 3 and 5 are computed for one couple, which is our choice.",
        ),
        Exhibit("Figure 2", "deductions, approximated", draw=figures.deductions),
        Exhibit(
            "Table 3",
            "the five segments",
            compare=inputs.table_3,
            remark="Its formulas are an input, as japan-2002-five-segments.",
        ),
        Exhibit("§4", "earlier estimates", remark="These are other studies' results."),
        Exhibit(
            "Figure 3",
            "an employer's allowance",
            draw=figures.allowance,
            remark="The paper does not know the allowance, so its size here is an example.",
        ),
        Exhibit("Table 4, all wives", "means and spreads", compare=moments.all_wives),
        Exhibit("Table 4, by segment", "means and spreads", compare=moments.by_segment),
        Exhibit(
            "§6.1",
            "wives observed on kinks",
            compare=moments.at_kinks,
            remark="Its shares on segments repeat the counts of Table 4.",
        ),
        Exhibit(
            "Figure 4",
            "earnings and wages",
            draw=figures.histograms,
            remark="The synthetic sample lacks the paper's cluster at 0.9 to 1 million yen.",
        ),
        Exhibit(
            "Table 5, least squares",
            "estimates",
            compare=estimates.least_squares,
            remark="The standard errors of both columns are shown with no verdict.",
        ),
        Exhibit(
            "Table 5, structural",
            "estimates",
            compare=estimates.structural,
            remark="Its elasticities depend on eq. 36, and so have their rows with Table 6.",
        ),
        Exhibit(
            "Table 6, desired hours",
            "on each segment",
            compare=inputs.desired_hours,
            remark="A figure that the table repeats has one row.",
        ),
        Exhibit(
            "Table 6, other places",
            "what eq. 36 does not enter",
            compare=reforms.other_places,
            remark="A figure that no reform can move has one row.",
        ),
        Exhibit(
            "Table 6, right sign",
            "what eq. 36 enters",
            compare=reforms.right_sign,
            remark="This and the next two include the changes in hours of §8.2 and §8.3.",
        ),
        Exhibit("Table 6, as printed", "with eq. 36 as printed", compare=reforms.as_printed),
        Exhibit(
            "Table 6, floored",
            "with eq. 36 and a floor",
            compare=reforms.floored,
            remark="The floor is ours, chosen to give the published 0.00% on segment 3.",
        ),
        Exhibit("Figure 5", "the reforms' budgets", draw=figures.reforms),
        Exhibit(
            "§8.2, exact law",
            "changes in hours",
            compare=variants.under_the_law,
            remark="The paper has no figures for the exact law, so these have no verdicts.",
        ),
        Exhibit(
            "§8.2, residential estimates",
            "with residential tax",
            compare=residential.estimates,
        ),
        Exhibit(
            "§8.2, residential changes",
            "with residential tax",
            compare=residential.changes,
            remark="The premium's effect is published in words, and so has no row.",
        ),
        Exhibit(
            "Eq. 36",
            "other readings",
            compare=variants.readings,
            remark="These only explore how Table 6 may have come about, and so have no verdicts.",
        ),
    ),
)

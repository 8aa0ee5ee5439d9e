"""Plots. Most draw on `ax`, or on a new figure, and return the axes."""

from diffls.report.budget_plots import budget_line, marginal_rates, tax_parts
from diffls.report.effect_plots import changes, sweep
from diffls.report.policy_plots import frontier, schedule
from diffls.report.result_plots import earnings, hours, posterior, spectrum
from diffls.report.robustness_plot import robustness
from diffls.report.status_plots import indifference_map, labour_prices, thresholds
from diffls.report.welfare_plots import marginal_cost

__all__ = [
    "budget_line",
    "changes",
    "earnings",
    "frontier",
    "hours",
    "indifference_map",
    "labour_prices",
    "marginal_cost",
    "marginal_rates",
    "posterior",
    "robustness",
    "schedule",
    "spectrum",
    "sweep",
    "tax_parts",
    "thresholds",
]

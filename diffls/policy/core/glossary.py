"""Each outcome and group in words, with its unit. Frames and files keep their names."""

import re
from dataclasses import replace
from typing import Any

from diffls.labels import Labels, capitalised, labels_for
from diffls.policy.core.members import Members
from diffls.units import NUMBER, PERCENT, SHARE, Unit

TAX_UNIT = "tax unit"

# In the words, {who} stands for the earners, as in " of wives", and {each} for "a household".
_OF_MONEY = {
    "earnings": "earnings{who}",
    "net_income": "net income {each}",
    "revenue": "revenue {each}",
    "revenue_mechanical": "revenue with choices as they were",
    "revenue_behavioural": "revenue from changed choices",
    "revenue_reported": "revenue on reported earnings",
    "aggregate_revenue": "revenue in total",
    "employers_gain": "employers' gain {each}",
    "equivalent_income": "equivalent income {each}",
    "equivalent_variation": "gain as a lump sum (equivalent variation)",
    "compensating_variation": "gain as a lump sum (compensating variation)",
    "deadweight_loss": "deadweight loss {each}",
    "welfare": "social welfare {each}",
}
_OF_HOURS = {
    "hours": "hours{who}",
    "hours_if_working": "hours{who} if working",
    "hours_within_segment": "hours{who} within a segment",
    "hours_between_segments": "hours{who} between segments",
    "hours_on_segment": "hours{who} on a segment",
}
_SHARES = {
    "participation": "employment{who}",
    "entitled": "share entitled",
    "claims": "share who claim",
    "take_up": "take-up among the entitled",
    "employers_share": "employers' share of the cost",
    "winners": "share who gain",
    "losers": "share who lose",
    "poverty": "poverty rate",
    "poverty_rate": "poverty rate",
    "poverty_gap": "poverty gap",
    "neither": "share who do not work",
    "self_employed": "share only self-employed",
    "employee": "share only employed",
    "both": "share employed and self-employed",
    "takes_job": "share who take the job",
}
_OTHERS = {
    "aggregate_employment": ("employment in total", Unit("people")),
    "workers": ("workers {each}", Unit("people")),
    "potential_earners": ("potential earners {each}", Unit("people")),
    "wage_level": ("wages in the markets", Unit("% of the baseline", 100)),
    "gini": ("Gini index", NUMBER),
    "atkinson": ("Atkinson index", NUMBER),
    "cournot": ("hours{who}, uncompensated (Cournot)", PERCENT),
    "slutsky": ("hours{who}, compensated (Slutsky)", PERCENT),
    "frisch": ("hours{who}, Frisch", PERCENT),
    "total_income": ("hours{who}, total income effect", PERCENT),
}
_NUMBER_AT_WORK = re.compile(r"(exactly|at_least)_(\d+)")


def labels_of(members: Members) -> Labels:
    labels = labels_for(getattr(members.first.model, "taxes", None), members.first.sample)
    return labels if members.whole is None else replace(labels, household=TAX_UNIT)


def in_words(labels: Labels, outcome: str, earner: Any = None) -> str:
    """Such as "employment of wives", from "participation" and "wife" or "participation.wife"."""
    if not isinstance(earner, str):
        outcome, _, earner = outcome.partition(".")
    if outcome == "share":
        return f"share who choose {labels.words(earner)}"
    if at_work := _NUMBER_AT_WORK.fullmatch(outcome):
        return f"share with {labels.words(at_work[1])} {at_work[2]} at work"
    who = f" of {labels.earners(earner)}" if earner else ""
    known = _OF_MONEY | _OF_HOURS | _SHARES | {name: x for name, (x, _) in _OTHERS.items()}
    if outcome in known:
        return known[outcome].format(who=who, each=f"a {labels.household}")
    return labels.words(outcome) + who


def unit_of(labels: Labels, outcome: str) -> Unit:
    outcome = outcome.partition(".")[0]
    if outcome in _OF_MONEY:
        return labels.currency.money
    if outcome in _OF_HOURS:
        return labels.currency.hours
    if outcome in _SHARES or outcome == "share" or _NUMBER_AT_WORK.fullmatch(outcome):
        return SHARE
    return _OTHERS[outcome][1] if outcome in _OTHERS else NUMBER


def of_households(labels: Labels, outcome: str) -> tuple[str, Unit]:
    """The words and unit in the search for a policy, which adds up a household's earners."""
    each = f"a {labels.household}"
    if outcome == "participation":
        return f"workers {each}", Unit("people")
    if outcome in ("hours", "earnings"):
        return f"{outcome} {each}", unit_of(labels, outcome)
    return in_words(labels, outcome), unit_of(labels, outcome)


def heading(words: str, unit: str = "") -> str:
    """With the unit on a line of its own."""
    return capitalised(f"{words}\n({unit})" if unit else words)


def grouping_in_words(labels: Labels, by: str) -> str:
    return "tenth of net income" if by == "decile" else labels.words(by)


def group_in_words(labels: Labels, by: str, group: Any) -> str:
    if by == "decile":
        return {1: "1 (poorest)", 10: "10 (richest)"}.get(group, str(group))
    return labels.words(group) if by == "group" else labels.value(by, group)

"""A reform's effects in a few sentences: what it costs, who works more, and who gains."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from diffls.digits import in_words, place_of, significant, to_place
from diffls.labels import Labels, capitalised, in_a_list
from diffls.policy.core import glossary
from diffls.policy.core.effect_tables import Change, elasticity_place
from diffls.policy.core.effects import Effects, full_names, to_own_wage
from diffls.units import SHARE

WORK, GAINS = "Who works more or less", "Who gains or loses"

_TENTHS = "poorest second third fourth fifth sixth seventh eighth ninth richest"
_MOST_GROUPS, _MOST_OUTCOMES = 5, 6


class Paragraph(NamedTuple):
    lead: str
    text: str


class Answer(NamedTuple):
    title: str
    paragraphs: list[Paragraph]


@dataclass(frozen=True)
class Figure:
    """One change, rounded to the first digit of its error."""

    labels: Labels
    row: Any

    @property
    def value(self) -> Change:
        return Change.of(self.row, glossary.unit_of(self.labels, self.row.outcome))

    @property
    def _is_money(self) -> bool:
        return glossary.unit_of(self.labels, self.row.outcome) == self.labels.currency.money

    @property
    def _place(self) -> int:
        """With no error to go by, a change that is tiny beside its level has fewer digits."""
        figure = self.value
        if figure.has_interval or not figure.baseline:
            return figure.place(1)
        of_level = min(place_of(figure.baseline, 5), place_of(figure.change, 1))
        return max(figure.place(1), of_level)

    def _number(self, value: float, place: int, signed: bool = False) -> str:
        text = in_words(value, place, signed)
        return self.labels.currency.marked(text) if self._is_money else text

    def number(self, signed: bool = False) -> str:
        change = self.value.change
        return self._number(change if signed else abs(change), self._place, signed)

    def amount(self, signed: bool = False) -> str:
        """Such as "$190 a year" or "6 hours a year"."""
        if self._is_money:
            return self.number(signed) + self.labels.currency.a_period
        unit = glossary.unit_of(self.labels, self.row.outcome)
        return f"{self.number(signed)} {unit.of_change}".strip()

    def interval(self, signed: bool = False) -> str:
        """With a space in front, or nothing if there is none."""
        if not (figure := self.value).has_interval:
            return ""
        ends = (figure.lower, figure.upper)
        low, high = (
            self._number(end, self._place, signed)
            for end in (ends if signed else sorted(map(abs, ends)))
        )
        return "" if low == high else f" ({low} to {high})"

    @property
    def baseline(self) -> str:
        level = self.value.baseline
        is_share = glossary.unit_of(self.labels, self.row.outcome) == SHARE
        return self._number(level, place_of(level, 3)) + ("%" if is_share else "")

    @property
    def moves(self) -> str:
        """Such as "rises by 6 hours a year (4 to 9)"."""
        figure = self.value
        if figure.is_clear:
            return (
                f"{'rises' if figure.change > 0 else 'falls'} by {self.amount()}{self.interval()}"
            )
        if not figure.has_interval:
            return "does not change"
        return f"may rise or fall: the estimate is {self.amount(True)}{self.interval(True)}"

    @property
    def moves_from_baseline(self) -> str:
        return f"{self.moves}, from {self.baseline}"


def _figures(effects: Effects, by: str | None = None) -> dict[str, list[Figure]]:
    """By their names, such as "hours.wife", with one for each group."""
    if by is not None and by not in effects.groupings:
        return {}
    frame = effects.to_frame(by).dropna(subset="change")
    return {
        name: [Figure(effects._labels, row) for row in rows.itertuples()]
        for name, rows in frame.groupby(full_names(frame), sort=False)
    }


def of_reform(
    effects: Effects, represented: float | None, households: Effects | None = None
) -> list[Paragraph]:
    """`represented` is the sum of the survey weights, and `households` a microsimulation."""
    overall = {name: figure for name, [figure] in _figures(effects).items()}
    key_names = full_names(effects._key_figures).tolist()
    if not {"revenue", "net_income"} <= set(overall):
        sentences = [_of_any_outcome(overall[name]) for name in key_names[:_MOST_OUTCOMES]]
        return [Paragraph("What happens", " ".join(sentences))]
    of_hours = [name for name in key_names if name.partition(".")[0] == "hours"]
    work = [text for name in of_hours for text in _work(effects, overall, name)]
    gains = _gains(effects, overall["net_income"])
    if households is not None:
        gains.append(_winners(households))
    cost = _cost(overall, represented)
    parts = {"Cost": cost, WORK: work, GAINS: gains}
    return [Paragraph(lead, " ".join(text)) for lead, text in parts.items() if text]


def _of_any_outcome(figure: Figure) -> str:
    words = glossary.in_words(figure.labels, figure.row.outcome, figure.row.earner)
    subject = words if words.startswith("share") else f"figure for {words}"
    return f"The {subject} {figure.moves_from_baseline}."


def _cost(overall: dict[str, Figure], represented: float | None) -> list[str]:
    revenue = overall["revenue"]
    word = revenue.labels.household
    if revenue.value.is_clear:
        verb = "costs the government" if revenue.value.change < 0 else "brings the government"
        sentences = [f"It {verb} {revenue.amount()}{revenue.interval()} for each {word}."]
    elif revenue.value.change == 0:
        sentences = [f"Revenue a {word} stays as it is{revenue.interval(signed=True)}."]
    else:
        sentences = [f"Revenue a {word} {revenue.moves}."]
    first = overall.get("revenue_mechanical")
    if first and first.value.is_clear and first.number(True) != revenue.number(True):
        verb = "cost" if first.value.change < 0 else "bring"
        sentences.append(f"If nobody responded, it would {verb} {first.number()} for each.")
    if represented and revenue.value.is_clear:
        total = overall["aggregate_revenue"]
        sentences.append(
            f"The total is {total.amount()}{total.interval()}, for the "
            f"{in_words(represented, place_of(represented, 3))} {word}s that the data stand for."
        )
    return sentences


def _work(effects: Effects, overall: dict[str, Figure], hours: str) -> list[str]:
    labels, (_, dot, earner) = effects._labels, hours.partition(".")
    who = labels.earners(earner) if earner else "the adults whose choices are modelled"
    sentences = [f"The mean working time of {who} {overall[hours].moves_from_baseline}."]
    if employment := overall.get(f"participation{dot}{earner}"):
        sentences.append(f"The share of them who work {employment.moves_from_baseline}.")
    by = next((name for name in effects.groupings if name != "decile"), None)
    groups = _figures(effects, by).get(hours, []) if by else []
    clear = sorted((x for x in groups if x.value.is_clear), key=lambda x: -abs(x.value.change))
    if by and len(groups) > 1 and clear:
        named = [
            f"{glossary.group_in_words(labels, by, x.row.group)} {x.number(signed=True)}"
            for x in clear[:_MOST_GROUPS]
        ]
        which = "clear changes" if overall[hours].value.has_interval else "changes"
        if len(clear) > _MOST_GROUPS:
            which = f"largest {which}"
        sentences.append(
            f"By {labels.words(by)}, the {which} in {labels.currency.hours.name} are: "
            f"{'; '.join(named)}."
        )
    return sentences


def _gains(effects: Effects, income: Figure) -> list[str]:
    sentences = [f"Mean net income a {income.labels.household} {income.moves_from_baseline}."]
    tenths = _figures(effects, "decile").get("net_income", [])
    clear = sorted((x for x in tenths if x.value.is_clear), key=lambda x: x.value.change)
    if len(tenths) < 2 or not clear:
        return sentences
    rising, falling = ([x for x in clear if side * x.value.change > 0] for side in (1, -1))
    clauses = []
    if rising:
        clauses.append(f"rises most {_in_tenth(rising[-1])}")
    if falling:
        clauses.append(f"falls most {_in_tenth(falling[0])}")
    if len(rising) == len(tenths):
        clauses.append(f"least {_in_tenth(rising[0])}")
    if len(falling) == len(tenths):
        clauses.append(f"least {_in_tenth(falling[-1])}")
    sentences.append(f"It {', and '.join(clauses)}.")
    # Else a reform that only gives would seem to harm those who use it to work less.
    taxes = _figures(effects, "decile").get("revenue_mechanical", [])
    if falling and taxes and all(x.value.change <= 0 for x in taxes):
        sentences.append(
            "At unchanged choices no tenth would pay more tax, so a fall comes from less income "
            "before tax. Those who choose to work less need not be worse off."
        )
    return sentences


def _in_tenth(figure: Figure) -> str:
    words = f"in the {_TENTHS.split()[int(figure.row.group) - 1]} tenth, by {figure.number()}"
    if not figure.value.baseline > 0:
        return words
    return f"{words} or {significant(100 * abs(figure.value.change) / figure.value.baseline, 2)}%"


def _winners(households: Effects) -> str:
    shares = households.to_frame().set_index("outcome").change
    gain, lose = (_share(shares[name]) for name in ("winners", "losers"))
    word = households._labels.household
    return f"Counting leisure as well as income, {gain} of {word}s gain and {lose} lose."


def _share(share: float) -> str:
    """Never 0% of some, or 100% of not all."""
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def of_elasticities(effects: Effects) -> list[Paragraph]:
    """For a study with no reform: the response of hours to one's own wage, if there is one."""
    labels, frame = effects._labels, effects._in_headlines(effects.to_frame())
    frame = frame.dropna(subset="estimate")
    own = frame[to_own_wage(frame) & frame.outcome.isin(["hours", "participation"])]
    shown = (own if len(own) else frame)[:_MOST_OUTCOMES]
    paragraphs = []
    for name, rows in shown.groupby("with_respect_to", sort=False):
        responses = [
            f"{glossary.in_words(labels, x.outcome, x.earner)} by {_in_percent(x)}"
            for x in rows.itertuples()
        ]
        text = f"A rise of 1% changes {in_a_list(responses)}."
        paragraphs.append(Paragraph(capitalised(labels.input(name)), text))
    return paragraphs


def _in_percent(row: pd.Series) -> str:
    place = elasticity_place(row.estimate, row.std_error, error_digits=1)
    value, low, high = (
        f"{to_place(x, place, signed=True)}%" for x in (row.estimate, row.lower, row.upper)
    )
    return f"{value} ({low} to {high})" if row.std_error > 0 else value

"""Table 6 and the changes in hours, under three readings of eq. 36."""

import numpy as np

from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Row, Verdict
from diffls.replications.takahashi import printed, simulation
from diffls.replications.takahashi.printed import BOTH, CURRENT, NO_DEDUCTION, PLACES, PREMIUM
from diffls.replications.takahashi.simulation import FOURTH, THIRD, Choices, Reading
from diffls.replications.takahashi.work import Work


def _chance(scenario: str, place: int, chosen: Choices, imposed: bool = False) -> Row:
    name, published = f"{scenario}: {PLACES[place]}, %", printed.CHANCES[scenario][place]
    per_cent = 100 * chosen.chance[place]
    if imposed:
        return Row(name, published, per_cent.mean(), Kind.CONSTRUCTION)
    return Row.of_mean(name, published, per_cent, Kind.SYNTHETIC)


def other_places(work: Work) -> Comparison:
    """What α* does not enter."""
    simulated, rows = simulation.simulate(work.scenarios, simulation.right_sign), []
    for scenario, residual in printed.RESIDUALS.items():
        chosen = simulated[scenario]
        # No reform touches the last two places, and without the deduction there is no kink 1.
        places = (0, 1, 2, 3, 6, 7) if scenario == CURRENT else (0, 1, 2, 3)
        for place in places:
            no_kink = PLACES[place] == "kink 1" and scenario in (NO_DEDUCTION, BOTH)
            rows.append(_chance(scenario, place, chosen, imposed=no_kink))
        name = f"{scenario}: expected residual, hours"
        rows.append(Row.of_mean(name, residual, chosen.residual, Kind.SYNTHETIC))
    for k, hours in enumerate(work.scenarios[CURRENT].kink_hours):
        name = f"hours at kink {k + 1}"
        rows.append(Row.of_mean(name, printed.KINK_HOURS[k], hours, Kind.SYNTHETIC))

    first, second = printed.DESIRED_HOURS[CURRENT][:2]
    notes = (
        "Eqs. 7-10 and 28 at the published coefficients, for the synthetic wives. The sign of "
        "eq. 36 enters none of these rows, and so explains none of their misses.",
        "The 0.00% at kink 1 is at odds with the table itself: desired hours fall by "
        f"{first - second:.0f} from segment 1 to 2, and by eq. 8 all tastes in an interval that "
        "wide choose the kink.",
        "The probabilities depend on how wages, traits and husbands' incomes are distributed "
        "together, which is not printed. The hours at a kink are its earnings times the mean of "
        "1 / wage, so a miss there shows that the synthetic wages have another shape.",
    )
    return Comparison(rows, notes)


def _rows(work: Work, reading: Reading) -> list[Row]:
    """Every figure of Tables 5 and 6 and of §8.3 that α* enters, given the coefficients."""
    simulated, rows = simulation.simulate(work.scenarios, reading), []
    for scenario, chosen in simulated.items():
        if scenario in printed.CHANCES:
            rows.append(_chance(scenario, THIRD, chosen, imposed=reading is simulation.floored))
            rows.append(_chance(scenario, FOURTH, chosen))
        name, published = f"{scenario}: expected hours", printed.EXPECTED_HOURS[scenario]
        rows.append(Row.of_mean(name, published, chosen.expected_hours, Kind.SYNTHETIC))
    before = simulated[CURRENT].expected_hours
    for scenario, published in printed.CHANGES.items():
        change, error = simulation.change(before, simulated[scenario].expected_hours)
        name = f"{scenario}: change in hours, %"
        rows.append(Row(name, published, change, Kind.SYNTHETIC, std_error=error))
    elasticities = simulation.elasticities(work.scenarios[CURRENT], simulated[CURRENT])
    for name, values in elasticities.items():
        published = printed.ELASTICITIES[name]
        rows.append(Row.of_mean(f"{name} elasticity (Table 5)", published, values, Kind.SYNTHETIC))
    return rows


def _explained(rows: list[Row], with_right_sign: list[Row]) -> list[str]:
    """Which rows hold under a reading of the misprint, which with the right sign, and which not."""
    groups = {
        (True, False): "Hold here, and miss with the right sign",
        (True, True): "Hold with either sign",
        (False, True): "Hold only with the right sign",
        (False, False): "Miss with either sign",
    }
    names: dict[tuple[bool, bool], list[str]] = {key: [] for key in groups}
    for here, right in zip(rows, with_right_sign, strict=True):
        name = here.quantity.removesuffix(", %").replace(":", ",")
        if here.kind == Kind.CONSTRUCTION:
            name += " (set by the floor)"
        names[here.verdict != Verdict.MISS, right.verdict != Verdict.MISS].append(name)
    return [f"{words}: {'; '.join(names[key]) or 'none'}." for key, words in groups.items()]


def right_sign(work: Work) -> Comparison:
    note = (
        "The paper's model, at the published coefficients, for the synthetic wives. α* is the root "
        "of eq. 12. With no deduction but a dip at 1.3 million yen it is the α** of §8.2, and "
        "wives who stop at the dip count to segment 3. The changes in hours are those of §8.2 and "
        "§8.3, and the premium's published one is worked out from Table 6."
    )
    return Comparison(_rows(work, simulation.right_sign), [note])


def as_printed(work: Work) -> Comparison:
    rows, wives = _rows(work, simulation.as_printed), work.scenarios[CURRENT]
    share = np.mean(simulation.eq_36(wives) < wives.enters_third)
    note = (
        "The same code, with α* from eq. 36 as printed in every scenario. That is minus the root "
        f"of eq. 12. Under the current system it lies below the start of segment 3 for {share:.1%} "
        "of the wives, whose probability of that segment is then negative."
    )
    return Comparison(rows, [note, *_explained(rows, _rows(work, simulation.right_sign))])


def floored(work: Work) -> Comparison:
    rows = _rows(work, simulation.floored)
    total = {name: sum(chances) for name, chances in printed.CHANCES.items()}
    third = printed.CHANCES[NO_DEDUCTION][THIRD]
    surplus = third / 100 * printed.DESIRED_HOURS[NO_DEDUCTION][2]
    rise = printed.EXPECTED_HOURS[NO_DEDUCTION] - printed.EXPECTED_HOURS[CURRENT]
    notes = (
        "Eq. 36 as printed in every scenario, but raised to the start of segment 3 where it lies "
        "below. The paper states no such floor: we chose it because Table 6 has 0.00% there. This "
        "is a diagnosis and no model, since these choices are not the best ones.",
        *_explained(rows, _rows(work, simulation.right_sign)),
        f"The published probabilities add up to {total[CURRENT]:.2f}% and {total[PREMIUM]:.2f}% "
        f"with the deduction, but to {total[NO_DEDUCTION]:.2f}% and {total[BOTH]:.2f}% without. "
        "The surplus equals segment 3's probability, and no α* can give one. At that segment's "
        f"mean hours, {third:.2f}% would be {surplus:.1f} of the {rise:.1f} hours that ending the "
        "deduction adds. So a change that holds here without the deduction may do so by chance.",
    )
    return Comparison(rows, notes)

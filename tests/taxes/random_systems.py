"""Random tax systems, written in the vocabulary, with a bound on their smoothing error."""

import jax.numpy as jnp
import numpy as np

from diffls.taxes import Money, TaxSystem, maximum, minimum, parameter, ramp, step, works

SIZE = 6


class RandomSystem(TaxSystem):
    """A chain of nested kinks, the cheaper of two schedules, notches, and a cost of working."""

    rates: Money = parameter(np.zeros((SIZE,)), "rate", "random")
    starts: Money = parameter(np.zeros((SIZE,)), "money", "random")
    jumps: Money = parameter(np.zeros((3,)), "money", "random")
    limits: Money = parameter(np.zeros((3,)), "money", "random")
    cost: Money = parameter(0, "money", "random")

    def liability(self, unit):
        r, s = self.rates, self.starts
        joint = r[0] * ramp(unit.income - s[0]) + r[1] * ramp(unit.income - s[1])
        separate = r[2] * ramp(unit.earnings_2 - s[2]) + 0.2 * unit.earnings_1
        credit = ramp(minimum(r[3] * unit.earnings_2, s[3] / 8) - r[4] * ramp(unit.income - s[4]))
        notches = self.jumps * step(jnp.asarray(unit.earnings_2)[..., None] - self.limits)
        return maximum(minimum(joint, separate) - credit, -r[5] * s[5]) + notches.sum(-1)

    def private_income(self, unit):
        return -self.cost * works(unit.earnings_2)

    def smoothing_bound(self, unit, width):
        """Width · ln 2 for each kink and exp(-|x| / width) for each notch, times what scales them."""
        unscaled_kinks = 4
        kinks = np.abs(self.rates[np.array([0, 1, 2, 4])]).sum() + unscaled_kinks
        distances = np.abs(np.asarray(unit.earnings_2)[..., None] - self.limits)
        return width * np.log(2) * kinks + np.exp(-distances / width) @ np.abs(self.jumps)


class RandomSystemWithHours(RandomSystem):
    """With notches in hours of either kind, one that needs pay too, and a subsidy an hour."""

    hours: Money = parameter(np.zeros((4,)), "hours", "random")

    def liability_by_part(self, unit):
        at_least, more_than = (
            unit.works_at_least(2, self.hours[0]),
            step(unit.hours_2 - self.hours[1]),
        )
        enrolled = unit.works_at_least(2, self.hours[2]) * step(unit.earnings_2 - self.limits[0])
        return {
            "credit": -at_least * ramp(2000 - self.rates[1] * unit.earnings_2),
            "levy": more_than * self.jumps[1],
            "premium": enrolled * self.rates[0] * unit.earnings_2,
            "subsidy": -minimum(unit.hours_2, self.hours[3]),
        }

    def liability(self, unit):
        return super().liability(unit) + sum(self.liability_by_part(unit).values())


def random_system_with_hours(random, round_numbers=False):
    hours = 625.0 * random.integers(1, 7, 4) if round_numbers else random.uniform(0, 4000, 4)
    return RandomSystemWithHours(**random_system(random, round_numbers).parameters, hours=hours)


def random_system(random, round_numbers=False):
    """With round numbers, kinks and notches often fall on the same point."""

    def money(size):
        amounts = random.uniform(0, 30_000, size)
        return np.round(amounts / 5000) * 5000 if round_numbers else amounts

    return RandomSystem(
        rates=random.uniform(0, 0.45, SIZE),
        starts=money(SIZE),
        jumps=random.normal(0, 1000, 3) * (random.random(3) < 0.7),
        limits=money(3),
        cost=random.choice([0, 800.0]),
    )

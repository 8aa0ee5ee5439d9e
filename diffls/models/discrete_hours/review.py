"""What the summary of a discrete-hours model says about its sample."""

import numpy as np

from diffls.errors import count
from diffls.models.core.summary import Review
from diffls.models.discrete_hours.grid import HoursGrid
from diffls.models.discrete_hours.sample import HoursSample
from diffls.models.logit import review as logit_review


def of_hours(grid: HoursGrid, sample: HoursSample) -> Review:
    """How well the observed hours suit the grid."""
    notes, warnings = [], []
    for name, hours in sample.circumstances.hours.items():
        if above := int(np.sum(np.asarray(hours) > grid.time_endowment)):
            notes.append(
                f"The hours of {name} exceed the time endowment in {count(above, 'household')} "
                "and go to the top of the grid."
            )
        warnings += grid.misfit(name, np.asarray(hours))
    return Review(notes=tuple(notes), warnings=tuple(warnings))


def of_floor(floor: float, sample: HoursSample) -> Review:
    below = np.asarray(sample.net_income) < floor
    if sample.available is not None:
        below &= np.asarray(sample.available)
    at_observed_choice = np.take_along_axis(below, np.asarray(sample.chosen)[:, None], 1)
    return logit_review.of_floor(floor, int(below.any(1).sum()), int(at_observed_choice.sum()))

"""What the summary of a wage equation says about its sample and its correction."""

import numpy as np

from diffls.models.core.summary import Review
from diffls.models.wages.sample import MEAN, SELECTION, WageSample


def of_wages(sample: WageSample) -> Review:
    seen, unseen = (np.count_nonzero(np.asarray(x)) for x in (sample.seen, sample.works_unseen))
    notes = [f"The wage is seen for {seen:,} of {len(sample.seen):,} households."]
    if unseen:
        notes.append(f"Workers with no wage ({unseen:,}) count here with those not at work.")
    return Review(notes=tuple(notes))


def of_exclusion(sample: WageSample) -> Review:
    """Whether any term shifts work but not wages."""
    in_wages = {f"selection:{name}" for name in sample.design.regressors_of(MEAN)}
    if set(sample.design.regressors_of(SELECTION)) - in_wages:
        return Review()
    warning = (
        "Every selection term is also in the wage equation, so normality alone identifies the "
        "correction. Add a term that shifts work but not wages."
    )
    return Review(warnings=(warning,))


def of_correlation(rho: float) -> Review:
    if abs(rho) < 1:
        return Review()
    warning = (
        f"The two-step estimate of rho, {rho:.3f}, is no correlation, which points to a "
        'misspecified equation. Revise it, or use method = "ml".'
    )
    return Review(warnings=(warning,))

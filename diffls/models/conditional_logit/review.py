"""What the summary of a conditional logit says about its situations and shares."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.errors import count
from diffls.models.conditional_logit.sample import ChoiceSample
from diffls.models.core.sample import Weights
from diffls.models.core.summary import Review, shares_table


def of_sample(sample: ChoiceSample) -> Review:
    alternatives = (np.asarray(sample.labels) >= 0).sum(1)
    if forced := int((alternatives == 1).sum()):
        subject = count(forced, "situation has", "situations have")
        return Review(notes=(f"{subject} one alternative, and no bearing.",))
    return Review()


def of_shares(
    names: Sequence[str],
    chances: Float[np.ndarray, "situations places"],
    sample: ChoiceSample,
    weights: Weights,
) -> Review:
    labels, shares = np.asarray(sample.labels), weights / weights.sum()
    chosen, present = labels[np.arange(len(labels)), np.asarray(sample.chosen)], labels >= 0
    frame = pd.DataFrame(
        {
            "alternative": names,
            "observed": np.bincount(chosen, shares, len(names)),
            "predicted": np.bincount(labels[present], (shares[:, None] * chances)[present]),
        }
    )
    return Review({"shares": shares_table(frame)})

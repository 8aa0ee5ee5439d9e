import numpy as np
import pandas as pd

import diffls as dl


def model_and_data():
    random = np.random.default_rng(0)
    data = pd.DataFrame(
        {"size": random.integers(1, 4, 1000), "income": random.uniform(0, 9e6, 1000), "workers": 0}
    )
    model = dl.NumberOfEarners(
        potential_earners="size", workers="workers", income="income", restriction="structural"
    )
    return model, data.assign(
        **dl.draw(model, {"intercept": 0.3, "delta_1": 0.8, "delta_2": -1.2, "income": -2e-7}, data)
    )

import numpy as np
import pandas as pd

import diffls as dl
from tests.models.kinked_budget.test_model import HOUSEHOLD
from tests.taxes.test_system import Cliff


def model_and_data():
    random = np.random.default_rng(0)
    data = pd.DataFrame({"his": random.uniform(0, 9e3, 250), "other": random.uniform(0, 3e3, 250), "wage": random.uniform(3, 14, 250), "hours": 1})  # fmt: skip
    model = dl.KinkedBudget(HOUSEHOLD, Cliff(), sample="workers", truncation="none", max_hours=5000)
    truth = {
        "wage": 100,
        "income": -0.03,
        "intercept": 1200,
        "sigma_taste": 350,
        "sigma_error": 100,
    }
    return model, data.assign(hours=dl.draw(model, truth, data)["hours.wife"])

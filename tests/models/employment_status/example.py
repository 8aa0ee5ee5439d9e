import numpy as np

import diffls as dl
from tests.models.employment_status.test_model import TRUTH, conditions, model


def model_and_data():
    """In classes, since a likelihood for each of many households would make NUTS slow."""
    rows = conditions(60).loc[np.arange(60).repeat(1000)].reset_index(drop=True)
    rows = rows.assign(**dl.draw(model(), TRUTH, rows))
    return model(normalise="gamma_2", count="count"), rows.value_counts().reset_index()

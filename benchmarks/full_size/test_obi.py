import numpy as np
import pandas as pd

import diffls as dl
from tests.models.employment_status.test_model import PUBLISHED, model, synthetic


def test_the_published_parameters_are_recovered_where_conditions_vary():
    fit = dl.fit(model(), synthetic(200_000, PUBLISHED))
    assert fit.converged and (np.abs(fit.params - pd.Series(PUBLISHED)) < 4 * fit.std_errors).all()

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import diffls as dl


@pytest.fixture(scope="module")
def swept(mroz_fit):
    return dl.sweep(mroz_fit, "exemption", {"from": 1250, "to": 750, "step": -250})


def test_each_point_is_that_reform(swept, mroz_fit):
    frame = swept.to_frame()
    assert frame.value.unique().tolist() == [750, 1000, 1250]
    assert not frame[frame.value == 750].change.any()  # which is the law
    alone = dl.simulate(mroz_fit, mroz_fit.model.taxes.reform({"exemption": 1000})).to_frame()
    at_1000 = frame[frame.value == 1000].drop(columns="value").reset_index(drop=True)
    pd.testing.assert_frame_equal(at_1000, alone)
    assert "$1,250" in str(swept) and "(dollars a year)" in str(swept)


def test_factors_multiply_a_whole_list_in_another_system(mroz_fit):
    """Before any response, the income tax is linear in its rates."""
    start = mroz_fit.model.taxes.reform({"exemption": 1000})
    result = dl.sweep(mroz_fit, "joint_rates", factors=[0.9, 1, 1.05], taxes=start)
    first_round = result.to_frame().query("outcome == 'revenue_mechanical'").set_index("factor").change  # fmt: skip
    alone = dl.simulate(mroz_fit, start).to_frame().set_index("outcome").change
    assert first_round[1] == alone["revenue_mechanical"]
    gain, loss = first_round[1.05] - first_round[1], first_round[1] - first_round[0.9]
    assert gain > 0 and loss == pytest.approx(2 * gain, rel=0.01)  # but for a credit's limit
    assert "Exemption: from $750 to $1,000." in result.notes[0]


def test_the_plot_has_the_figures_and_their_bands(swept):
    [ax] = dl.plots.sweep(swept, "hours.wife", figure=Figure()).axes
    rows = swept.to_frame().query("outcome == 'hours'")
    np.testing.assert_array_equal(ax.lines[-1].get_xydata(), rows[["value", "change"]])
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {*rows.lower, *rows.upper}
    assert ax.get_xlabel() == "Exemption (dollars)" and "(hours a year)" in ax.get_ylabel()


@pytest.mark.parametrize(
    ("parameter", "options", "message"),
    [
        ("exemtion", {"values": [1, 2]}, "Did you mean 'exemption'"),
        ("exemption", {}, "either values or factors"),
        ("exemption", {"values": [1, 2], "factors": [1, 2]}, "either values or factors"),
        ("exemption", {"values": [5, 5.0]}, "number of points is 1"),
        ("exemption", {"values": [1, np.nan]}, "cannot use"),
        ("exemption", {"values": "12"}, "cannot use"),
        ("exemption", {"values": {"from": 0, "to": 9}}, "cannot use"),
        ("exemption", {"values": {"from": 0, "to": 1000, "step": 300}}, "do not lead from 0 to 1000"),
        ("exemption", {"values": {"from": 0, "to": 1e12, "step": 1}}, "in 1 to 200 steps"),
        ("exemption", {"values": {"from": 0, "to": 1, "step": 0}}, "do not lead"),
        ("joint_rates", {"values": [0.1, 0.2]}, r"(?s)is a list of.*'joint_rates\[0\]', or give factors"),
        ("joint_rates[0]", {"values": [10, 20]}, "Rates are fractions"),
        ("exemption", {"values": [1, 2], "taxes": "us-1975"}, "taxes"),
    ],
)  # fmt: skip
def test_bad_ranges(mroz_fit, parameter, options, message):
    with pytest.raises(dl.InputError, match=message):
        dl.sweep(mroz_fit, parameter, **options)

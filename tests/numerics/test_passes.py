import jax
import numpy as np
import pytest

from diffls.numerics import devices
from diffls.numerics.passes import Both, Pass, by_row

SIZES = [1, 16, 17, 511, 512, 513, 5000]


def weighted_sum(factor, block, weights):
    return factor * weights @ block


def times(factor, block):
    return {"product": factor * block}


def sum_and_rows(block, weights):
    return Both(weights @ block, block + 1)


@pytest.mark.parametrize("length", SIZES)
def test_every_row_counts_once_and_keeps_its_place(length):
    rows, weights = np.random.default_rng(0).uniform(size=(2, length))
    total = Pass(weighted_sum, (np.array(2.0),), rows, 16, weights).result()
    assert total == pytest.approx(2 * weights @ rows, rel=1e-13)
    np.testing.assert_array_equal(by_row(times, (np.array(2.0),), rows, 16)["product"], 2 * rows)
    both = Pass(sum_and_rows, (), rows, 16, weights).result()
    assert both.total == pytest.approx(weights @ rows, rel=1e-13)
    np.testing.assert_array_equal(both.by_row, rows + 1)


def test_a_sum_is_the_same_to_the_last_bit_on_any_number_of_cores(monkeypatch):
    rows, weights = np.random.default_rng(0).normal(size=(2, 20_000))
    totals = set()
    for cores in (1, 2, 7):
        monkeypatch.setattr(devices, "cores", lambda cores=cores: cores)
        totals.add(float(Pass(weighted_sum, (np.array(2.0),), rows, 16, weights).result()))
    assert len(totals) == 1


@pytest.mark.parametrize("mode", [jax.disable_jit, jax.debug_nans])
def test_under_jaxs_modes_of_debugging(mode):
    rows, weights = np.random.default_rng(0).uniform(size=(2, 40))
    with mode(True):
        both = Pass(sum_and_rows, (), rows, 16, weights).result()
    assert both.total == pytest.approx(weights @ rows, rel=1e-13)
    np.testing.assert_array_equal(both.by_row, rows + 1)


def test_a_block_that_is_meant_to_hold_everything_is_not_padded_to_that():
    np.testing.assert_array_equal(by_row(times, (2,), np.ones(3), 10**12)["product"], [2, 2, 2])


def test_a_kernel_is_traced_once_for_any_number_of_rows():
    shapes = []

    def kernel(block):
        shapes.append(block.shape)
        return block

    for length in SIZES:
        by_row(kernel, (), np.zeros(length), 16)
    assert shapes == [(16,)]

import numpy as np
import pytest

from diffls.numerics.blocks import BLOCK_SIZE, map_over_blocks, sum_over_blocks


@pytest.mark.parametrize(
    "size", [1, BLOCK_SIZE, BLOCK_SIZE + 1, 2 * BLOCK_SIZE, 3 * BLOCK_SIZE - 1]
)
def test_every_row_counts_once(size):
    rows, weights = np.random.default_rng(size).random((size, 2)), np.arange(1.0, size + 1)
    total = sum_over_blocks(lambda block, w: w @ block["x"], {"x": rows}, weights)
    np.testing.assert_allclose(total, weights @ rows, rtol=1e-13)
    np.testing.assert_array_equal(map_over_blocks(lambda block: 2 * block, rows), 2 * rows)

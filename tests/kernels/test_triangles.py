import numpy as np
import pytest

from pommel.kernels.triangles import upper_triangles


@pytest.mark.parametrize("count", [3, 400])
def test_triangles_match_indexing_and_one_unequal_pair_is_seen(count):
    matrices = np.random.default_rng(0).normal(size=(count, 37, 37))
    matrices += matrices.transpose(0, 2, 1)
    rows, columns = np.triu_indices(37)
    np.testing.assert_array_equal(upper_triangles(matrices), matrices[:, rows, columns])
    assert upper_triangles(matrices[:, :, 1:]) is None
    matrices[-1, 36, 35] += 1e-12
    assert upper_triangles(matrices) is None

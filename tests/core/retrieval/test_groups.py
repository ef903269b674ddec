import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.results.options import METHODS, Options
from baroclim_core.retrieval.optimization import retrieve_together
from tests.support.samples import example, with_levels


@pytest.mark.parametrize("method", METHODS)
def test_a_result_does_not_depend_on_its_neighbours_to_the_last_bit(method):
    usual = example()
    kinds = [usual, example(lat=80), example(lat=None), with_levels(3000), example(bending_angle=-usual.bending_angle)]
    profiles = kinds * 8
    together = retrieve_together(profiles, bc.load(), Options(method=method))
    assert [result.status for result in together] == ["ok", "ok", "rejected", "ok", "rejected"] * 8
    for profile, result in zip(profiles, together, strict=True):
        expected = bc.optimize(profile, method=method)
        assert (result.labels, result.diagnostics) == (expected.labels, expected.diagnostics)
        np.testing.assert_equal(result.arrays, expected.arrays)

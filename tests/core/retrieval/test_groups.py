import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.results.options import METHODS, Options
from baroclim_core.results.writing import IN_MEMORY
from baroclim_core.retrieval.batch import Task
from tests.support.samples import example, with_levels


@pytest.mark.parametrize("method", METHODS)
def test_a_result_does_not_depend_on_its_neighbours_to_the_last_bit(method):
    usual = example()
    kinds = [usual, example(lat=80), example(lat=None), with_levels(3000), example(bending_angle=-usual.bending_angle)]
    profiles = kinds * 8
    task = Task(options=Options(method=method), format=IN_MEMORY, limits=bc.Limits())
    together = [record.content for record in task.records(profiles, bc.load())]
    assert [result.status for result in together] == ["ok", "ok", "rejected", "ok", "rejected"] * 8
    for profile, result in zip(profiles, together, strict=True):
        expected = bc.optimize(profile, method=method)
        assert (result.labels, result.diagnostics) == (expected.labels, expected.diagnostics)
        np.testing.assert_equal(result.arrays, expected.arrays)


def test_long_profiles_are_taken_only_a_few_at_a_time():
    profiles = iter([with_levels(40_000)] * 10)
    next(Task(options=Options(), format=IN_MEMORY, limits=bc.Limits()).records(profiles, bc.load()))
    assert len(list(profiles)) == 8

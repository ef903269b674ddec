"""A small closed loop. benchmarks/closed_loop.py is the whole one."""

from functools import partial

import pytest

import baroclim_core as bc
from baroclim_core.build.zonal_means import read_zonal_means
from baroclim_core.sources.period import Period
from baroclim_core.validation.closed_loop import ZONES, retrieval_errors, true_atmospheres
from tests.support.real_data import REANALYSIS, real_file


@pytest.fixture(scope="module")
def means():
    return read_zonal_means(real_file(REANALYSIS), Period.parse("2013-01", None))


@pytest.mark.parametrize("top", [60, 100])
def test_adaptive_beats_the_papers_methods_and_knows_its_error(means, top):
    errors = partial(retrieval_errors, true_atmospheres(means, 400, seed=1), noise=1.5e-6, top=top)
    adaptive, colocated = errors(bc.load(), "adaptive"), errors(bc.load(), "colocated")
    assert adaptive.rms() <= 0.72 * errors(bc.load("msis"), "search-fit").rms()
    assert max(abs(adaptive.bias(low, low + 5)) for low in range(10, 35, 5)) < 0.3
    assert all(adaptive.rms(rows=rows) <= 1.03 * colocated.rms(rows=rows) for rows in map(adaptive.zone, ZONES))
    assert 0.60 <= adaptive.coverage("bending_angle", 30, 60) <= 0.76


def test_disturbed_states_lower_the_error_in_warmings(means):
    warmings = true_atmospheres(means, 200, seed=2, only_warmings=True)
    errors = partial(retrieval_errors, warmings, bc.load(), "search-fit", 1.5e-6, 60)
    assert errors().rms() < errors(disturbed=False).rms()

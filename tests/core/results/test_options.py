from dataclasses import fields

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.results.options import Options
from tests.support.samples import example

WRONG = [np.array([1e-6, 2e-6]), [[1], [1, 2]], [], "no", b"14", {"a": 1}, 1j, float("nan"), object]


@pytest.mark.parametrize("name", [field.name for field in fields(Options)])
def test_a_value_of_a_wrong_type_is_refused_by_name(name):
    for value in WRONG:
        with pytest.raises(bc.ParameterError, match=f"^{name} must be"):
            bc.optimize_many(example(), **{name: value})


def test_numpys_values_serve_as_pythons_do():
    given = Options(observation_error=np.array([2e-6]), kappa=np.int8(14), uncertainty=np.True_, provider=1)
    assert given.json == Options(observation_error=2e-6, kappa=14.0, uncertainty=True, provider=True).json

import inspect
from dataclasses import fields

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.results.options import Options
from tests.support.real_data import ROOT
from tests.support.samples import example

WRONG = [np.array([1e-6, 2e-6]), [[1], [1, 2]], [], "no", b"14", {"a": 1}, 1j, float("nan"), object]


@pytest.mark.parametrize("name", [field.name for field in fields(Options)])
def test_a_value_of_a_wrong_type_is_refused_by_name(name):
    for value in WRONG:
        if name == "background" and isinstance(value, str | dict):  # which name paths
            continue
        with pytest.raises(bc.ParameterError, match=f"^{name} must be"):
            bc.optimize_many(example(), **{name: value})


@pytest.mark.parametrize(
    "function", [bc.optimize, bc.optimize_many, bc.fit_weather, bc.write, bc.read_results], ids=lambda one: one.__name__
)
def test_no_argument_lets_a_wrong_type_through_or_fails_with_anothers_error(function, results, tmp_path):
    good = {"profile": example(), "sources": example(), "results": results, "path": tmp_path / "out.json"}
    good["source"] = ROOT / "tests" / "released" / "0.2.0" / "results.json"
    names = inspect.signature(function).parameters
    for name in names:
        for value in (np.array([[1.5, 2], [3, 4]]), 1j, object()):
            with pytest.raises(bc.ParameterError):
                function(**{known: good[known] for known in good.keys() & names} | {name: value})


def test_numpys_values_serve_as_pythons_do():
    given = Options(observation_error=np.array([2e-6]), kappa=np.int8(14), uncertainty=np.True_, provider=1)
    assert given.json == Options(observation_error=2e-6, kappa=14.0, uncertainty=True, provider=True).json

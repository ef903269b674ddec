import numpy as np
import pytest

from baroclim_core.errors import ParameterError
from baroclim_core.levels import parse_levels


@pytest.mark.parametrize(
    ("levels", "coordinate", "expected"),
    [
        ("0.1:0.3:0.1", "altitude", [0.1, 0.2, 0.3]),
        ("10, 20,35", "geopotential_height", [10, 20, 35]),
        ("30", "impact_altitude", [30]),
        (np.array([0.1, 0.1 + 0.2]), "altitude", [0.1, 0.3]),
        ("5000,1e3,1e-10", "dry_pressure", [5000, 1000, 1e-10]),
        ("100:300:100", "dry_pressure", [100, 200, 300]),
        ("300:100:100", "dry_pressure", [300, 200, 100]),
        ("300:100:-100", "dry_pressure", [300, 200, 100]),
    ],
)
def test_levels_are_read_in_the_order_given(levels, coordinate, expected):
    assert parse_levels(levels, coordinate).tolist() == expected


@pytest.mark.parametrize(
    ("levels", "coordinate", "cause"),
    [
        ("0:60", "altitude", "START:STOP:STEP in km"),
        ("10,,20", "altitude", "or a list such as"),
        ("60:0:1", "altitude", "rising"),
        ("20,10", "altitude", "rising order"),
        ("0:60:7", "altitude", "such as 0:56:7"),
        ("0:60:1e-300", "altitude", "at most 20001"),
        ("10000,20000", "altitude", "in km, from -10 to 1000"),
        ("10,nan", "altitude", "in km"),
        ([[1, 2]], "altitude", "flat list"),
        ("0,100", "dry_pressure", "in Pa"),
        ("300:100:0", "dry_pressure", "in Pa"),
        ("100,300,200", "dry_pressure", "rising or falling"),
        ("10", "height", "coordinate must be one of"),
    ],
)
def test_bad_levels_are_refused_with_the_cause(levels, coordinate, cause):
    with pytest.raises(ParameterError, match=cause):
        parse_levels(levels, coordinate)

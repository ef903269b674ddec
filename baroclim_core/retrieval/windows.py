"""The ranges of impact altitude that a retrieval looks at, lowered for a profile that ends early."""

from typing import NamedTuple

from baroclim_core.arrays import Floats
from baroclim_core.results.diagnostics import Window
from baroclim_core.retrieval.tuning import TUNING

USUAL_TOP = 60.0  # km; every BUFR profile ends here
_SLACK = 5.0  # km that a window may be lowered by without a warning
_ON_EDGE = 0.001  # km; a format's rounding must not move a level across an edge


class Selection(NamedTuple):
    levels: slice
    window: Window
    lowered: bool  # further than for a profile that ends at USUAL_TOP


def first_level_from(height: Floats, edge: float) -> int:
    return int(height.searchsorted(edge - _ON_EDGE))


def select(height: Floats, wanted: Window) -> Selection:
    """The levels of a window; where the data end below it or are sparse in it, the nearest levels that serve."""
    narrowest = TUNING.narrowest_window
    fewest = TUNING.fewest_levels
    end = int(height.searchsorted(wanted[1] + _ON_EDGE))
    end = min(max(end, fewest), len(height))
    start = first_level_from(height, min(wanted[0], height[end - 1] - narrowest))
    start = max(min(start, end - fewest), 0)
    low = float(height[start])
    high = float(height[end - 1])
    lowered = high < min(wanted[1], USUAL_TOP) - _SLACK or low < min(wanted[0], USUAL_TOP - narrowest) - _SLACK
    return Selection(slice(start, end), (low, high), lowered)

"""The coastlines of the report's and the explorer's maps.

They are computed from Natural Earth 4.1.0 at 1:110 million, which is in the public domain. To make the file again,
give this module its land as TopoJSON, which is `land-110m.json` of world-atlas 2.0.2:

    python -m baroclim_core.report.coastlines land-110m.json
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from baroclim_core.arrays import Floats

COASTLINES_FILE = Path(__file__).with_suffix(".json")
_CREDIT = "Made with Natural Earth (naturalearthdata.com), land at 1:110 million, which is in the public domain."
_DECIMALS = 1  # of a degree; the source's points are about a degree apart


def coastlines() -> list[Floats]:
    """Lines on (point, 2), of longitude and latitude in degrees. None crosses the date line."""
    return [np.array(line) for line in json.loads(COASTLINES_FILE.read_bytes())["lines"]]


def outline(land: dict[str, Any]) -> Iterator[Floats]:
    """The shores in a TopoJSON topology of land alone, whose arcs hold quantized steps from point to point."""
    scale = land["transform"]["scale"]
    origin = land["transform"]["translate"]
    for steps in land["arcs"]:
        points = (np.cumsum(steps, axis=0) * scale + origin).round(_DECIMALS)
        has_moved = np.diff(points, axis=0, prepend=np.nan).any(axis=1)
        points = points[has_moved]
        lon = points[:, 0]
        # A polygon is closed along the date line, where there is no shore.
        on_date_line = np.abs(lon) == 180
        is_no_shore = (np.abs(np.diff(lon)) > 180) | (on_date_line[1:] & on_date_line[:-1])
        yield from (line for line in np.split(points, np.flatnonzero(is_no_shore) + 1) if len(line) > 1)


if __name__ == "__main__":
    lines = [line.tolist() for line in outline(json.loads(Path(sys.argv[1]).read_bytes()))]
    COASTLINES_FILE.write_text(json.dumps({"credit": _CREDIT, "lines": lines}, separators=(",", ":")) + "\n")

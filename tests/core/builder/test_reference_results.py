"""What the tuned constants give, so that retuning shows as a diff. UPDATE_REFERENCES=1 writes the table anew."""

import json
import os
from pathlib import Path

import numpy as np

import baroclim_core as bc
from tests.support.building import build_from
from tests.support.closed_loop.changes import cooling
from tests.support.closed_loop.ionosphere import with_ionosphere
from tests.support.closed_loop.scoring import Case, observed
from tests.support.known_air import known_air

TABLE = Path(__file__).with_name("reference_results.json")
HEIGHTS = [30.0, 40.0, 50.0]


def test_the_estimator_gives_the_stored_results(tmp_path):
    profiles = observed(known_air([-45, 15, 75], 60, cooling), Case("1 km", 60.0, 0.5e-6))
    profiles = with_ionosphere(profiles, signals_in=2 / 3)
    means = bc.monthly_means(profiles, band_width=30, workers=1).isel(time=0).sel(lat=15, altitude=HEIGHTS)
    names = ["dry_temperature" + part for part in ("", "_systematic_uncertainty", "_response")]
    found = {name: means[name].values for name in [*names, "ionospheric_offset", "ionospheric_offset_uncertainty"]}
    found["built_bending_angle"] = build_from(profiles, tmp_path).bending_angle(15, [*HEIGHTS, 70.0], 1)
    if os.environ.get("UPDATE_REFERENCES"):
        rounded = {name: [float(f"{one:.6g}") for one in np.ravel(values)] for name, values in found.items()}
        TABLE.write_text(json.dumps(rounded, indent=1) + "\n")
    for name, stored in json.loads(TABLE.read_text()).items():
        np.testing.assert_allclose(found[name], stored, rtol=2e-4 if name == "dry_temperature" else 2e-3, err_msg=name)

"""The variables of a file of monthly means, with their dimensions and attributes."""

from typing import Any

import numpy as np

from baroclim_core.means.monthly.month import CORRECTED, QUANTITIES, SAMPLING_ERROR
from baroclim_core.quantities import cf_attributes
from baroclim_core.statistics.shared_offset import EVIDENCE

_OFFSETS = {
    "ionospheric_offset": "mean offset that was taken out of the bending angles",
    "offset_signals": "mean residual ionosphere at 50 km that the two signals show",
    "offset_day_minus_night": "offset by day minus that by night above 65 km, allowing for tides and waves",
    "offset_aloft": "offset that the angles above 85 km show",
    "offset_mesosphere": "offset that the angles above 65 km show, if the air is near the model's",
}
Variables = dict[str, tuple[tuple[str, ...], dict[str, Any]]]  # by name: the dimensions after time, and the attributes


def _variables_of(name: str) -> Variables:
    height, count = ("impact_altitude", "bending_angle_count") if name == "bending_angle" else ("altitude", "count")
    own = cf_attributes(name)
    words = name.replace("_", " ")
    unit = {"units": own["units"]}
    response = {"units": "1", "long_name": f"share that the mean {words} passes of a change that grows with height"}
    others = {
        "standard_deviation": unit | {"long_name": f"standard deviation of {words} between profiles"},
        "uncertainty": unit | {"long_name": f"random and sampling standard uncertainty of the mean {words}"},
        "systematic_uncertainty": unit | {"long_name": f"systematic standard uncertainty of the mean {words}"},
        "response": cf_attributes("dry_temperature_response") if name == "dry_temperature" else response,
    }
    ancillary = " ".join([count, *(f"{name}_{suffix}" for suffix in others)])
    methods = "time: lat: mean (over all longitudes)"
    attributes = {name: own | {"cell_methods": methods, "ancillary_variables": ancillary}}
    attributes |= {f"{name}_{suffix}": values for suffix, values in others.items()}
    attributes[name + SAMPLING_ERROR] = unit | {"long_name": f"sampling error of the mean {words}, by the reference"}
    attributes[name + CORRECTED] = unit | {
        "long_name": f"mean {words} minus its sampling error",
        "cell_methods": methods,
    }
    attributes[count] = {"units": "1", "long_name": f"number of profiles that reach this {height.replace('_', ' ')}"}
    return {variable: (("lat", height), values) for variable, values in attributes.items()}


def variables() -> Variables:
    layout: Variables = {}
    for name in QUANTITIES:
        layout |= _variables_of(name)
    layout["profile_count"] = (), {"units": "1", "long_name": "number of profiles that passed quality control"}
    layout["kappa_count"] = (), {"units": "1", "long_name": "number of those that kappa was applied to"}
    layout["signal_count"] = (), {"units": "1", "long_name": "number of those that have both signals"}
    flags = {"flag_masks": 1 << np.arange(len(EVIDENCE), dtype="i4"), "flag_meanings": " ".join(EVIDENCE)}
    layout["offset_evidence"] = (), {"long_name": "evidence that the ionospheric offset rests on"} | flags
    for name, meaning in _OFFSETS.items():
        layout[name] = (), {"units": "rad", "long_name": meaning}
        layout[f"{name}_uncertainty"] = (), {"units": "rad", "long_name": f"standard uncertainty of the {meaning}"}
    return layout

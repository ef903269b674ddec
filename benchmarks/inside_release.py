"""A script for the release's interpreter, so `baroclim_core` here is the release. Only plain values come and go.

It reads a function's name and arguments from stdin as a pickle, and writes the answer to stdout.
"""

import pickle
import sys

import baroclim_core as bc
from baroclim_core.climatology.grid import FINE_SCALE_LENGTH, KNOTS, between_cells
from baroclim_core.profiles.cleaning import place_of
from baroclim_core.retrieval import adaptive


def retrieve(profiles: list[dict], model: str, method: str, options: dict) -> list[dict]:
    climatology = bc.load(model)
    results = (bc.optimize(bc.Profile(**fields), climatology, method, **options) for fields in profiles)
    return [
        {"arrays": {name: getattr(one, name) for name in one.options.array_names}, "diagnostics": one.diagnostics}
        for one in results
    ]


def air_priors(profiles: list[dict]) -> list[dict]:
    """What `adaptive` expects of the air at each profile, without the disturbed states."""
    fields = bc.load().fields
    return [
        {
            "knots": KNOTS,
            "large_scale": between_cells(fields["background_covariance"], *place),
            "variance_factors": adaptive._VARIANCE_FACTORS,
            "variance_weights": adaptive._VARIANCE_WEIGHTS,
            "fine_scale": between_cells(fields["fine_scale_error"], *place),
            "fine_scale_length": FINE_SCALE_LENGTH,
        }
        for place in (place_of(bc.Profile(**one)) for one in profiles)
    ]


if __name__ == "__main__":
    name, arguments = pickle.load(sys.stdin.buffer)
    pickle.dump({"retrieve": retrieve, "air_priors": air_priors}[name](*arguments), sys.stdout.buffer)

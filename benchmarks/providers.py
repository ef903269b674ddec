"""The real profiles that are not flagged: agreement with their providers at 15-25 km, and raw minus optimized in %."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

import baroclim_core as bc
from baroclim_core.results.options import METHODS
from baroclim_core.validation.comparison import RAW_MINUS_OPTIMIZED, compare
from benchmarks.inputs import real
from benchmarks.measuring import Figure
from tests.support.agreement import from_provider
from tests.support.real_data import COSMIC, QUIET_ATMPRF

_LAYERS = np.array([30.0, 40.0, 50.0, 60.0])


def run() -> Iterator[Figure]:
    profiles, models = bc.read(real("profiles")), [bc.load(), bc.load("msis")]
    usable = [one for one in profiles if one.quality_flag != "non-nominal" and bc.optimize(one).status == "ok"]
    carrying = [one for one in usable if np.isfinite(one.provider.get("refractivity", np.nan)).any()]
    quiet = [bc.read(real(f"profiles/{name}"))[0] for name in (COSMIC, QUIET_ATMPRF)]
    for method in METHODS:
        worst = max(abs(from_provider(one, method, "refractivity")) for one in carrying)
        yield Figure(f"{method}: refractivity, %", worst, f"the worst of {len(carrying)}", at_most=0.1)
        worst = max(abs(from_provider(one, method, "dry_temperature")) for one in quiet)
        yield Figure(f"{method}: dry temperature, K", worst, "the worse of the two quiet profiles", at_most=0.5)
    for (kind, method, index), found in compare(usable, models, models[0], _LAYERS, len(usable)).differences.items():
        for layer, (low, high) in enumerate(pairwise(_LAYERS)) if kind == RAW_MINUS_OPTIMIZED else ():
            detail = f"± {found.standard_error[0, layer]:.2g}, {found.count[0, layer]:.0f} profiles"
            yield Figure(f"{method} on {models[index].name}, {low:g}-{high:g} km", found.mean[0, layer], detail)

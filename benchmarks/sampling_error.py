"""What subtracting the sampling error leaves of it, in a simulated January of moving waves.

The reference's waves are a tenth too weak and three degrees off, and it has a cold bias. An error is the RMS, over the
bands and the altitudes from 10 to 35 km, of the mean dry temperature minus the true one. It includes the noise's part.
"""

from collections.abc import Iterator

import numpy as np

import baroclim_core as bc
from benchmarks.accepted import with_accepted
from benchmarks.measuring import Figure
from tests.support.closed_loop.moving_waves import model_fields, sampled_air, true_means
from tests.support.closed_loop.scoring import Case, observed, truth_of

_ALTITUDES = np.arange(10.0, 35.1, 1.0)
_PROFILES = 3000
_BAND_WIDTH = 10


def _all_figures() -> Iterator[Figure]:
    for seed, lopsided, most in ((1, True, 0.4), (2, True, 0.4), (3, False, 1.0)):
        profiles = observed(truth_of(sampled_air(seed, _PROFILES, lopsided=lopsided)), Case("smooth", 80.0), seed)
        means = bc.monthly_means(profiles, band_width=_BAND_WIDTH, reference=model_fields(seed), workers=1)
        means = means.isel(time=0).sel(altitude=_ALTITUDES, method="nearest")
        true = true_means(seed, np.arange(-90, 91, _BAND_WIDTH), _ALTITUDES)
        before, after = (
            float(np.sqrt(np.mean((means[name].values - true) ** 2)))
            for name in ("dry_temperature", "dry_temperature_sampling_corrected")
        )
        name = f"{'lopsided' if lopsided else 'even'} sampling, month {seed}: share that is left"
        yield Figure(name, after / before, f"{after:.2f} K of {before:.2f} K", at_most=most)


def run() -> Iterator[Figure]:
    return with_accepted("sampling_error", _all_figures())

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.results.options import METHODS
from tests.support import real_data as real
from tests.support import textbook
from tests.support.agreement import from_provider

EACH_METHOD = pytest.mark.parametrize("method", METHODS)


@EACH_METHOD
def test_refractivity_is_within_01_percent_of_the_providers(method):
    nominal = [one for one in bc.read(real.real_profiles()) if one.quality_flag != "non-nominal" and one.id]
    carrying = [
        one for one in nominal if "N49T" not in one.id and np.isfinite(one.provider.get("refractivity", np.nan)).any()
    ]
    assert len(carrying) == 21
    assert max(abs(from_provider(one, method, "refractivity")) for one in carrying) < 0.1


@EACH_METHOD
@pytest.mark.parametrize("name", [real.COSMIC, real.QUIET_ATMPRF])
def test_dry_temperature_is_within_half_a_kelvin_of_the_providers(name, method):
    assert abs(from_provider(bc.read(real.real_profiles(name))[0], method, "dry_temperature")) < 0.5


@pytest.mark.parametrize("method", ["colocated", "search-fit"])
def test_refractivity_is_within_001_percent_of_the_textbook_at_every_level(method):
    (profile,) = bc.read(real.real_profiles(real.COSMIC))
    result = bc.optimize(profile, method=method)
    theirs = textbook.retrieve(profile, textbook.settings_of(result, bc.load()), uncertainty=False)
    np.testing.assert_allclose(result.refractivity, theirs.refractivity, rtol=1e-4)


def test_l1_and_l2_combine_to_the_providers_corrected_angle():
    (profile,) = bc.read(real.real_profiles(real.COSMIC_2))
    first, second, layer = profile.bending_angle_l1, profile.bending_angle_l2, profile.impact_altitude > 30
    assert abs(np.nanmean((first + 1.5457 * (first - second) - profile.bending_angle)[layer])) < 0.3e-6
    assert bc.optimize(profile, kappa=14).diagnostics["kappa"] == 14

"""The residual ionosphere of one profile, from its two signals."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.profiles.cleaning import usable_levels
from baroclim_core.profiles.residual_ionosphere import residual_of
from tests.support.closed_loop.ionosphere import (
    ACTIVE_SUN,
    FILE,
    QUIET_SUN,
    Ionosphere,
    with_providers_kappa,
    with_signals,
    without_signals,
)
from tests.support.real_data import COSMIC, COSMIC_2, FLAGGED, real_file, real_profiles
from tests.support.samples import WRITERS, example

HEIGHT = example().impact_altitude
MEASURED = with_signals(example(), np.full(len(HEIGHT), -50e-6), np.full(len(HEIGHT), -0.04e-6))


def residual(profile, kappa=None):
    return residual_of(profile, usable_levels(profile), kappa)


@pytest.mark.parametrize("flux", [QUIET_SUN, ACTIVE_SUN])
def test_the_signals_tell_the_residual_of_an_ionosphere_that_we_did_not_make(flux):
    ionosphere = Ionosphere.read(real_file(FILE), flux)
    noon = datetime(2011, 9, 1, 12, tzinfo=UTC)
    clean = [example(lat=lat, lon=lon, time=noon) for lat in (-50.0, -10.0, 20.0, 60.0) for lon in range(0, 360, 60)]
    profiles = [ionosphere.through(one) for one in clean]
    found = np.mean([residual(one).correction for one in profiles], axis=0)
    true = np.mean([one.bending_angle for one in profiles], axis=0) - example().bending_angle
    compared = (HEIGHT > 25) & (HEIGHT < 75)
    np.testing.assert_allclose(found[compared], -true[compared], rtol=0.2)


@pytest.mark.parametrize("kappa", [None, 14])
@pytest.mark.parametrize("layout", ["json", "ropp", "bufr-310026"])
def test_a_providers_kappa_is_seen_and_not_applied_again(layout, kappa):
    (corrected,), (raw,) = (bc.read(WRITERS[layout](one)) for one in (with_providers_kappa(MEASURED), MEASURED))
    assert residual(corrected, kappa).evidence == "provider"
    assert not residual(corrected, kappa).correction.any()
    assert residual(raw, kappa).evidence == ("kappa" if kappa else "signals")
    assert residual(raw, kappa).size == pytest.approx(-0.04e-6, rel=0.15)


def test_a_retrieval_says_that_the_provider_had_applied_kappa():
    result = bc.optimize(with_providers_kappa(MEASURED), kappa=14)
    assert (result.diagnostics["offset_evidence"], result.diagnostics["kappa"]) == ("provider", 0)
    assert "kappa was not applied: the provider has applied it already" in result.warnings


def test_kappa_0_says_what_the_data_cannot():
    assert residual(MEASURED, 0).evidence == residual(without_signals(MEASURED), 0).evidence == "provider"
    assert not residual(MEASURED, 0).correction.any()
    assert residual(without_signals(MEASURED)).evidence == "none"


def test_a_burst_or_a_lost_signal_is_no_ionosphere():
    burst = np.where(np.abs(HEIGHT - 50) < 1, 200e-6, 0)
    noisy = replace(MEASURED, bending_angle_l1=MEASURED.bending_angle_l1 + burst)
    np.testing.assert_allclose(residual(noisy).correction, residual(MEASURED).correction)
    zeros = replace(example(), bending_angle_l1=example().bending_angle, bending_angle_l2=np.zeros(len(HEIGHT)))
    assert abs(residual(zeros).size or 0) < 0.002e-6
    assert residual(replace(MEASURED, bending_angle_l2=np.full(len(HEIGHT), np.nan))).evidence == "none"


@pytest.mark.parametrize("name", [COSMIC, COSMIC_2, FLAGGED])
def test_real_signals_show_a_small_negative_residual_that_was_not_corrected(name):
    (profile,) = bc.read(real_profiles(name))
    assert residual(profile).evidence == "signals"
    assert -0.015e-6 < residual(profile).size < -0.0005e-6  # their differences are -7 to -27 µrad

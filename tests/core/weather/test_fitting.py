"""A wave of known shape on the climatology, measured by two receivers. One fit serves most tests."""

import gc
import re
import weakref
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.climatology.grid import KNOTS
from baroclim_core.climatology.model_file import read_model, save_model
from baroclim_core.profiles.facts import name_hash
from baroclim_core.profiles.identity import canonical_receiver
from baroclim_core.report.weather_section import noise_table
from baroclim_core.simulation.noise import unit_noise
from baroclim_core.weather import fitting
from baroclim_core.weather.receivers import learn_noise
from baroclim_core.weather.soundings import SOUNDING, sounding_of
from baroclim_core.weather.zonal_mean import shared_offset
from tests.support.closed_loop.ionosphere import plain_residual, with_ionosphere, with_providers_kappa, without_signals
from tests.support.reference import assert_as_stored
from tests.support.weather import weather_of, with_outliers

PLAIN = bc.load()
HEIGHT = np.arange(50, 401) / 5
MIDNIGHT = datetime(2015, 4, 15, tzinfo=UTC)
NOON = MIDNIGHT + timedelta(hours=12)
RECEIVERS = {"C001": ("smooth", 0.7e-6), "MTPA": ("1 km", 2e-6)}
COUNT = 600


def wave(lat, lon, height):
    return 0.04 * np.cos(np.radians(lat)) * np.cos(np.radians(lon - 30)) * np.exp(-(((height - 50) / 15) ** 2))


def true_angle(lat, lon, time):
    return PLAIN.bending_angle(lat, HEIGHT, time=time) * (1 + wave(lat, lon, HEIGHT))


def measured(random, receiver):
    lat, lon = float(np.degrees(np.arcsin(random.uniform(-1, 1)))), random.uniform(-180, 180)
    time, (kind, size) = MIDNIGHT + timedelta(seconds=int(random.integers(86400))), RECEIVERS[receiver]
    return bc.Profile(
        impact_altitude=HEIGHT,
        bending_angle=true_angle(lat, lon, time) + size * unit_noise(random, kind, HEIGHT, 1)[0],
        lat=lat,
        lon=lon,
        time=time,
        receiver=receiver,
        radius_of_curvature=6371e3,
        simulated=True,
    )


@pytest.fixture(scope="module")
def profiles():
    random = np.random.default_rng(0)
    return [measured(random, receiver) for _ in range(COUNT // 2) for receiver in RECEIVERS]


@pytest.fixture(scope="module")
def model(profiles):
    return weather_of(profiles)


def has_signals(profile):
    return profile.bending_angle_l2 is not None


def angle_error(profiles, model):
    """The root mean square at 45-60 km, as a share of the angle."""
    layer = (HEIGHT >= 45) & (HEIGHT <= 60)
    ratios = [
        bc.optimize(one, model).arrays["optimized_bending_angle"] / true_angle(one.lat, one.lon, one.time)
        for one in profiles
    ]
    return np.sqrt(np.mean((np.array(ratios)[:, layer] - 1) ** 2))


def test_the_map_shows_the_wave(model):
    found = model.weather_map(45, step=10).weather_departure.sel(lat=slice(-60, 60))
    expected = 100 * wave(found.lat, found.lon, 45)
    assert 0.7 < float((found * expected).sum() / (expected**2).sum()) < 1  # the prior draws it toward zero
    assert float((found - expected).std()) < 0.35 * float(expected.std())


def test_retrievals_gain_and_say_how_much_the_field_counted(profiles, model):
    assert angle_error(profiles[:100], model) < 0.7 * angle_error(profiles[:100], PLAIN)
    assert 0.2 < bc.optimize(profiles[0], model).diagnostics["weather_weight"] < 1
    assert bc.optimize(profiles[0], PLAIN).diagnostics["weather_weight"] is None


def test_each_receivers_noise_is_learned(model):
    learned = model.provenance["weather"]["receivers"]
    assert [record["median_size"] for record in learned.values()] == pytest.approx([0.7e-6, 2e-6], rel=0.25)


def test_the_reports_table_of_noise_accounts_for_every_profile(profiles):
    """One known mission, one receiver of no known mission, and a mission with too few profiles."""
    names = ["C001"] * 30 + ["prototype"] * 31 + ["MTPA"] * 4
    named = [replace(one, receiver=name) for one, name in zip(profiles, names, strict=False)]
    soundings = np.frombuffer(b"".join(sounding_of(one, PLAIN).record for one in named), SOUNDING)
    receivers = {name_hash(name): name for name in map(canonical_receiver, names)}
    html = "".join(noise_table({"profiles": len(named)} | learn_noise(soundings, receivers)))
    text = " ".join(re.sub("<.*?>", " ", html).split())
    assert "cosmic1 30 " in text
    assert "prototype 31 " in text
    assert text.endswith("fewer than 30 profiles. Together they have 4 profiles.")


def test_the_field_fades_with_time_and_a_month_old_one_changes_nothing(profiles, model):
    weights = [model.weather_weight(0, time=NOON + timedelta(days=days), lon=30) for days in (0, 2, 5, 30)]
    assert weights[0] > weights[1] > weights[2] > weights[3] == 0
    everywhere = model.weather_weight([[0], [89]], time=NOON, lon=[30, 350, -10])
    assert everywhere[0, 0] == pytest.approx(model.weather.for_profile(0, 30, NOON.timestamp()).weight)
    assert everywhere[1, 1] == everywhere[1, 2] == pytest.approx(model.weather.for_profile(89, -10, 0).weight)
    late = replace(profiles[0], time=NOON + timedelta(days=30))
    for name, values in bc.optimize(late, model, uncertainty=True).arrays.items():
        np.testing.assert_array_equal(values, bc.optimize(late, PLAIN, uncertainty=True).arrays[name])


def test_without_lon_the_answer_is_the_zonal_mean(model):
    around = model.bending_angle(20, 45, time=NOON, lon=np.arange(0, 360, 10))
    assert around.mean() == pytest.approx(model.bending_angle(20, 45, time=NOON), rel=1e-9)
    assert around[3] == pytest.approx(model.bending_angle(20, 45, time=NOON, lon=30), rel=1e-9)
    assert around[3] / around[21] == pytest.approx(1 + 2 * wave(20, 30, 45), abs=0.02)


def test_a_month_is_any_years_and_lon_means_nothing_without_weather(model):
    assert model.bending_angle(20, 45, 4) == PLAIN.bending_angle(20, 45, 4)
    assert PLAIN.bending_angle(20, 45, time=NOON, lon=30) == PLAIN.bending_angle(20, 45, time=NOON)


def test_the_file_answers_alike_and_tells_what_it_was_made_from(profiles, model, tmp_path):
    model.save(tmp_path / "day.nc")
    loaded = bc.load(tmp_path / "day.nc")
    assert (loaded.format_version, loaded.source) == (3, "simulation")
    assert loaded.provenance["weather"]["prior"] == PLAIN.identity
    assert loaded.weather.summary["start"].startswith("2015-04-15T00:")
    assert loaded.weather.summary["profiles"] > 0.98 * COUNT
    ours, theirs = (bc.optimize(profiles[0], one).arrays["refractivity"] for one in (model, loaded))
    np.testing.assert_array_equal(ours, theirs)
    for name, values in PLAIN.stored_fields().items():
        np.testing.assert_array_equal(loaded.stored_fields()[name], values)


def test_a_file_on_other_patterns_is_refused(model, tmp_path):
    content = read_model(model.file_bytes, every_field=True)
    fields = content.fields | {"weather_offset": content.fields["weather_offset"][:, :4]}
    save_model(replace(content, fields=fields), tmp_path / "other.nc")
    with pytest.raises(bc.ModelError, match="weather_offset has 4 values along offset_pattern, and must have 6"):
        bc.load(tmp_path / "other.nc")


def test_order_copies_and_unfit_profiles_change_no_coefficient(profiles, model):
    unfit = [replace(profiles[0], lon=None), replace(profiles[1], quality_flag="non-nominal")]
    stray = replace(profiles[2], time=NOON + timedelta(days=100))
    again = weather_of([*profiles[::-1], *profiles[:5], *unfit, stray])
    np.testing.assert_array_equal(again.fields["weather_coefficients"], model.fields["weather_coefficients"])
    left_out = again.provenance["weather"]["left_out"]
    assert left_out.items() >= {"duplicate": 5, "no_lon_or_time": 1, "non_nominal": 1, "other_days": 1}.items()


@pytest.fixture(scope="module")
def with_signals(profiles):
    """The same day through an ionosphere, where a third of the profiles lack the signals and a twentieth are wild."""
    measured = with_ionosphere(profiles, signals_in=2 / 3)
    spoiled = with_outliers(measured)
    return measured, weather_of(spoiled)


def test_outliers_and_an_ionosphere_are_not_taken_for_air(profiles, model, with_signals):
    _, spoiled = with_signals
    change = spoiled.weather_map(55).weather_departure - model.weather_map(55).weather_departure
    if_air = 100 * 0.1e-6 / PLAIN.bending_angle(0, 55, time=NOON)
    assert abs(float(change.sel(lat=slice(-60, 60)).mean())) < if_air / 3
    record = spoiled.weather.record
    assert record["offset"]["mean"] == pytest.approx(np.mean([plain_residual(one) for one in profiles]), rel=0.15)
    assert record["offset_evidence"] == ["signals", "other_profiles"]


def test_a_retrieval_loses_its_offset_once_and_says_by_what_evidence(profiles, with_signals):
    measured, model = with_signals
    row = next(row for row, one in enumerate(measured) if plain_residual(one) < -0.14e-6 and has_signals(one))
    clean = bc.optimize(profiles[row], model, kappa=0)
    trials = {
        "signals": bc.optimize(measured[row], model),
        "kappa": bc.optimize(measured[row], model, kappa=17),
        "provider": bc.optimize(with_providers_kappa(measured[row]), model),
        "other_profiles": bc.optimize(without_signals(measured[row]), model),
    }
    for evidence, result in trials.items():
        assert result.diagnostics["offset_evidence"] == evidence
        left = (result.optimized_bending_angle - clean.optimized_bending_angle)[(HEIGHT > 31) & (HEIGHT < 36)].mean()
        assert abs(left) < 0.3 * abs(plain_residual(measured[row])), evidence
    taken_out = trials["signals"].diagnostics["ionospheric_offset"]
    assert taken_out == pytest.approx(plain_residual(measured[row]), rel=0.2)  # kappa's stated uncertainty
    assert bc.optimize(measured[row], PLAIN).diagnostics["offset_evidence"] is None


def test_a_weather_that_was_told_of_the_providers_kappa_tells_its_retrievals(with_signals):
    measured = [one for one in with_signals[0][:6] if has_signals(one)]
    told = weather_of(measured, kappa=0)
    result = bc.optimize(measured[0], told)
    assert (result.diagnostics["offset_evidence"], result.diagnostics["ionospheric_offset"]) == ("provider", 0)
    assert "other_kappa" not in result.warning_codes
    assert "other_kappa" in bc.optimize(measured[0], told, kappa=14).warning_codes


def test_copies_of_one_profile_are_no_days_weather(profiles):
    """Ten have its very angles at other places, and twenty have nearly its angles at other times."""
    one = next(one for one in profiles if one.lat > 60)
    elsewhere = [replace(one, lon=30.0 * step) for step in range(10)]
    later = [
        replace(one, time=one.time + timedelta(minutes=20 * step), bending_angle=one.bending_angle * (1 + 1e-3 * step))
        for step in range(1, 21)
    ]
    model = weather_of([one, *elsewhere, *later])
    assert model.weather.record["left_out"]["duplicate"] == 10
    assert model.weather_map(45).weather_weight.max() < 0.05


def test_copies_of_one_profile_are_no_evidence_of_an_offset(profiles):
    """Its own noise is 2 µrad at all heights. Twenty different profiles with that offset do show it."""

    def found_in(chosen):
        shifted = [replace(one, bending_angle=one.bending_angle + 2e-6) for one in chosen]
        soundings = np.frombuffer(b"".join(sounding_of(one, PLAIN).record for one in shifted), SOUNDING)
        return shared_offset(soundings, np.ones(len(soundings))).mean

    assert found_in([profiles[0]] * 20) == 0
    assert found_in(profiles[:20]) == pytest.approx(2e-6, rel=0.3)


def test_a_change_that_looks_like_an_offset_comes_back_in_the_mean(profiles, model):
    change = -0.2e-6 * np.interp(HEIGHT, (25, 35, 45, 60, 80), (0, 1, 1.1, 0.45, 0.05))
    cooled = [replace(one, bending_angle=one.bending_angle + change) for one in profiles]

    def share(before, after):
        pairs = zip(profiles[:40], cooled, strict=False)
        moved = [
            bc.optimize(new, after).optimized_bending_angle - bc.optimize(old, before).optimized_bending_angle
            for old, new in pairs
        ]
        layer = (HEIGHT >= 45) & (HEIGHT <= 60)
        return np.mean(moved, axis=0)[layer].sum() / change[layer].sum()

    assert share(PLAIN, PLAIN) < 0.7
    assert share(model, weather_of(cooled)) == pytest.approx(1, abs=0.1)


def test_the_file_states_what_cannot_be_known_of_the_offset(model):
    offset = model.weather.record["offset"]
    assert (offset["mean"], model.weather.record["offset_evidence"]) == (0, [])
    assert 0.03e-6 < offset["systematic_uncertainty"] < 0.07e-6
    assert offset["aloft"] is offset["signals"] is None


def test_a_retrieval_with_another_kappa_is_warned(model, with_signals):
    (profile, *_), of_signals = with_signals
    trials = [(of_signals, None), (of_signals, 14), (of_signals, 0), (of_signals, 50), (model, 0)]
    warned = ["other_kappa" in bc.optimize(profile, one, kappa=kappa).warning_codes for one, kappa in trials]
    assert warned == [False, False, True, True, False]
    late = replace(profile, time=NOON + timedelta(days=30))
    assert bc.optimize(late, of_signals, kappa=50).warning_codes == []


def test_a_fit_that_fails_names_the_cause(profiles):
    sounding = sounding_of(profiles[0], PLAIN)
    record = np.frombuffer(sounding.record, SOUNDING).copy()
    record["design"] = np.nan
    with pytest.raises(bc.InputError, match="the weather of 1 profile cannot be fitted"):
        fitting.weather_model([sounding._replace(record=record.tobytes())], PLAIN)


def test_the_weather_is_the_stored_one(model):
    rows = {}
    for lat, lon in ((-70, 0), (-30, 120), (0, 30), (10, -150), (60, 60)):
        local = model.weather.for_profile(lat, lon, NOON.timestamp())
        departures = {f"percent_at_{h}_km": 100 * np.interp(h, KNOTS, local.mean) for h in (35, 50, 65)}
        error = 100 * np.interp(50, KNOTS, local.covariance.diagonal()) ** 0.5
        rows[f"{lat} {lon}"] = departures | {"error": error, "weight": local.weight, "offset_urad": 1e6 * local.offset}
    assert_as_stored(Path(__file__).with_name("reference_results.csv"), rows, tolerance=0.005)


def test_a_lone_profile_is_not_trusted_twice(profiles):
    lone = profiles[0]
    weather = weather_of([lone]).weather
    place = lone.lat, lone.lon, lone.time.timestamp()
    assert np.abs(weather.for_profile(*place).mean).max() < 0.01 * np.abs(weather.column(*place, HEIGHT)).max()


def test_the_field_counts_little_where_profiles_are_few(profiles):
    southern = weather_of(one for one in profiles if one.lat < 0)
    south, north = southern.weather_weight([-30, 60], time=NOON)
    assert north < 0.01 < 0.2 < south
    assert abs(southern.weather_map(45).weather_departure.sel(lat=60)).max() < 0.01
    far_north = next(one for one in profiles if one.lat > 60)
    with_weather, alone = (bc.optimize(far_north, one).diagnostics for one in (southern, PLAIN))
    assert with_weather["observation_error"] == pytest.approx(alone["observation_error"], rel=1e-3)


def test_a_sample_bounds_the_memory(profiles, monkeypatch):
    monkeypatch.setattr(fitting, "MOST_PROFILES", 40)
    record = weather_of(profiles[:100]).provenance["weather"]
    assert record["left_out"]["thinned_out"] == 60
    assert record["profiles"] + record["left_out"].get("outlier", 0) == 40


def test_a_fit_without_a_usable_profile_names_the_cause(profiles):
    low = replace(profiles[0], impact_altitude=HEIGHT[:110], bending_angle=profiles[0].bending_angle[:110])
    with pytest.raises(bc.InputError, match=r"no profile can serve for the weather: of 2, .*longitude and time"):
        fitting.weather_model([sounding_of(replace(low, lon=None), PLAIN), sounding_of(low, PLAIN)], PLAIN)


def test_a_replaced_model_is_not_kept_in_memory(profiles, model, tmp_path):
    model.save(tmp_path / "day.nc")
    loaded = bc.load(tmp_path / "day.nc")
    for method in ("adaptive", "colocated", "search-fit"):
        bc.optimize(replace(profiles[0], lat=-80), loaded, method)
    bc.optimize(replace(profiles[0], lat=80, time=datetime(2015, 1, 15, tzinfo=UTC)), loaded)
    references = weakref.ref(loaded), weakref.ref(loaded.weather)
    del loaded
    gc.collect()
    assert [reference() for reference in references] == [None, None]

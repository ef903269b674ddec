from dataclasses import replace

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.profiles.identity import canonical_receiver
from baroclim_core.simulation.archive import FORMATS
from baroclim_core.simulation.occultations import occultations
from baroclim_core.simulation.travelling_waves import travelling_waves
from baroclim_core.simulation.truth import Simulation
from baroclim_core.sources.period import Period
from baroclim_core.times import season_of

DAY = Simulation(profiles=1000, period=Period.parse("2009-01-15", "2009-01-15"), outliers=0)


@pytest.fixture(scope="module")
def day():
    return occultations(DAY)


def of_mission(day, prefix):
    return [one.profile for one in day if one.profile.receiver.startswith(prefix)]


def local_time(profile):
    return (profile.time.hour + profile.time.minute / 60 + profile.lon / 15) % 24


def test_each_mission_sounds_where_its_orbit_lets_it(day):
    cosmic_2, metop = of_mission(day, "C2E"), of_mission(day, "MTP")
    assert 38 < max(abs(profile.lat) for profile in cosmic_2) < 24 + 23  # its inclination, and its view to the limb
    assert np.median([profile.impact_altitude[-1] for profile in cosmic_2]) == pytest.approx(59.5, abs=1)
    assert max(abs(profile.lat) for profile in metop) > 80
    tropical = np.array([local_time(profile) % 12 for profile in metop if abs(profile.lat) < 20])
    assert np.abs(tropical - 9.5).max() < 2.2


def test_the_count_includes_the_copies_and_a_seed_repeats(day):
    by_id = {one.profile.id: one.profile for one in day}
    copies = [one for one in day if one.copy_of]
    assert len(day) == len(by_id) == 1000
    assert 8 < len(copies) < 35
    assert all(one.profile.receiver == canonical_receiver(by_id[one.copy_of].receiver) for one in copies)
    small = replace(DAY, profiles=3)
    first, again = (occultations(small)[0].profile for _ in range(2))
    np.testing.assert_array_equal(first.bending_angle, again.bending_angle)


def test_the_offset_comes_by_day():
    tropics = occultations(replace(DAY, profiles=100, missions=("cosmic2",), noise=0, copies=0))
    offset = np.array([(one.profile.bending_angle - one.true_angle)[-1] for one in tropics])
    from_noon = np.abs([local_time(one.profile) - 12 for one in tropics])
    assert np.median(offset[from_noon < 2]) == pytest.approx(-0.2e-6)
    assert not offset[from_noon > 8].any()


def test_the_weather_and_the_warmings_average_to_the_truth():
    found = occultations(replace(DAY, profiles=2500, missions=("metop",), warmings=0.3))
    ratios = []
    for profile, true_angle, *_ in (one for one in found if one.profile.lat > 50):
        mean = DAY.mean_angle(profile.lat, profile.impact_altitude, season_of(profile.time))
        ratios.append(np.interp(55, profile.impact_altitude, true_angle / mean))
    assert np.std(ratios) > 0.15
    assert np.mean(ratios) == pytest.approx(1, abs=3 * np.std(ratios) / np.sqrt(len(ratios)))


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_keeps_the_satellites(day, format):
    written = [one.profile for one in day[::125]]
    read = bc.read(FORMATS[format][1](written))
    names = [[(canonical_receiver(one.receiver), one.transmitter) for one in some] for some in (written, read)]
    assert names[0] == names[1]


def test_travelling_waves_hang_together_in_space_and_time():
    random = np.random.default_rng(0)
    lat, lon, days = random.uniform(-90, 90, 500), random.uniform(-180, 180, 500), random.random(500)

    def temperature(days=days, lat=lat, lon=lon):
        return travelling_waves(1, days, lat, lon, np.zeros(500), np.array([40.0]))[:, 0]

    def likeness(other):
        return np.corrcoef(temperature(), other)[0, 1]

    assert likeness(temperature(days + 0.04, 0.98 * lat, lon + 3)) > 0.97
    assert likeness(temperature(lon=lon + 180)) < 0.6
    assert temperature()[lat > 45].std() > 2 * temperature()[lat < -45].std()
    assert np.ptp(temperature(np.zeros(500), np.full(500, 90.0))) < 1e-9  # the pole is one place


def test_neighbours_share_their_weather_only_on_a_day_of_weather(day):
    def likeness(found):
        found = [one for one in found if not one.copy_of and 45 < one.profile.lat < 70]
        departure = [
            np.interp(45, one.profile.impact_altitude, one.true_angle)
            / DAY.mean_angle(one.profile.lat, np.array([45.0]), 0)[0]
            for one in sorted(found, key=lambda one: one.profile.lon)
        ]
        return np.corrcoef(departure[:-1], departure[1:])[0, 1]

    assert likeness(occultations(replace(DAY, weather=True))) > 0.5 > 0.25 > likeness(day)


@pytest.mark.parametrize("wrong", [{"missions": ("champ",)}, {"warmings": 0.9}, {"offset": -0.2}])
def test_a_setting_out_of_range_is_refused(wrong):
    with pytest.raises(bc.ParameterError, match=next(iter(wrong))[:6]):
        Simulation(**wrong)

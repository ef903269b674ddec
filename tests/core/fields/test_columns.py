import gzip
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.fields import store
from baroclim_core.fields.columns import Track
from baroclim_core.forward_model.field_angles import bending_angles
from baroclim_core.physics.gravity import geometric_altitude
from baroclim_core.processes.locks import locked
from tests.support import made_fields as made
from tests.support.made_fields import HOUR, NOON, grib_messages, netcdf_bytes
from tests.support.remote_archive import remote_archive
from tests.support.server import wait_until

SMALL = {"lat": [40, 50], "lon": [0, 10]}


def codes(columns):
    return [reason and reason.code for reason in columns.reasons]


def warming_of(columns, hours=0):
    """Over the simulated air, at the lowest level."""
    return columns.air.temperature[:, 0] - made.air(columns.lat, columns.lon, columns.air.pressure[:, 0], hours)[0]


def saved(folder, name, **options):
    (folder / name).write_bytes(netcdf_bytes(made.on_pressure_levels(**SMALL, **options)))


def test_columns_follow_the_air_across_both_seams_and_the_poles_and_between_times():
    fields = bc.open_fields(made.on_pressure_levels(np.arange(-88.5, 89, 3), np.arange(0, 360, 3), hours=[0, 3]))
    lat, lon = np.array([90, -90, 89.3, 10, 10, -40, -40]), np.array([0, 123, -60, 359, -1, 180, -180])
    columns = fields.columns(lat, lon, NOON + HOUR)
    altitude = np.array([[0.3, 11.1, 22.2, 33.3]])
    found = columns.on_altitude(altitude)
    temperature, geopotential, _ = made.air(lat[:, None], lon[:, None], found.pressure, hours=1)
    np.testing.assert_allclose(warming_of(columns, hours=1), 0, atol=0.02)
    np.testing.assert_allclose(found.temperature, temperature, atol=0.6)  # linear between levels 3 km apart
    np.testing.assert_allclose(geometric_altitude(lat[:, None], geopotential / 9806.65) - altitude, 0, atol=0.015)
    assert columns.sources[0] == "2018-11-15T12:00:00Z and 2018-11-15T15:00:00Z"
    assert np.isnan(columns.on_altitude([-1, 70]).refractivity).all()


def test_nothing_is_extrapolated_and_each_missing_column_has_its_reason():
    fields = bc.open_fields(made.on_pressure_levels(**SMALL, hours=[0, 6, 18]))
    hours = np.array([-3, -3.1, 3, 9, 12, 15, 21.1])
    columns = fields.columns(40, 0, NOON + (3600 * hours).astype("timedelta64[s]"))
    late = "outside_field_times"
    assert codes(columns) == [None, late, None, None, late, None, late]
    assert columns.sources[3] == "2018-11-15T18:00:00Z"
    assert "6.0 hours from the nearest" in columns.reasons[4]
    assert codes(
        bc.open_fields(made.on_pressure_levels(**SMALL, hours=[6, 18]), reach=6).columns(40, 0, NOON + 12 * HOUR)
    ) == [None]

    columns = fields.columns([50, 50.1, 45, 45, None, 45], [10, 5, 359.9, 185, 5, 5], [NOON] * 5 + [None])
    assert codes(columns) == [None, *["outside_field_area"] * 3, *["field_needs_place"] * 2]
    angles = bending_angles(columns, [20]).bending_angle[:, 0]
    assert np.isfinite(angles).tolist() == np.isfinite(columns.top).tolist() == [True] + [False] * 5


def test_of_two_forecasts_for_one_time_the_shortest_that_is_whole_serves(tmp_path):
    for name, lead in (("a", 12), ("b", 6), ("c", 24)):
        (tmp_path / name).write_bytes(
            b"".join(grib_messages(made.on_pressure_levels(**SMALL, warming=lead / 6), lead=lead))
        )
    (tmp_path / "d").write_bytes(b"".join(grib_messages(made.on_pressure_levels(**SMALL)[["t"]], lead=0)))
    for options, lead in (({}, 6), ({"shortest_lead": 9}, 12)):
        columns = bc.open_fields(tmp_path, **options).columns(40, 0, NOON)
        assert columns.sources == [f"2018-11-15T12:00:00Z +{lead} h"]
        assert warming_of(columns) == pytest.approx(lead / 6, abs=1e-3)


def test_of_an_ensemble_the_member_with_the_lowest_number_serves():
    clean = made.on_pressure_levels(**SMALL)
    members = clean.expand_dims(number=[2, 0, 1])
    members["t"] = members.t + members.number
    assert warming_of(bc.open_fields(members).columns(40, 0, NOON)) == pytest.approx(0, abs=1e-3)


def test_two_areas_and_two_kinds_of_levels_serve_side_by_side():
    fields = bc.open_fields([made.on_pressure_levels(**SMALL), made.on_model_levels([-50, -40], [100, 110])])
    columns = fields.columns([40, -40, 0], [0, 100, 50], NOON)
    assert codes(columns) == [None, None, "outside_field_area"]
    assert [len(columns.column(index).altitude) for index in (0, 1)] == [21, 23]
    np.testing.assert_allclose(warming_of(columns)[:2], 0, atol=1e-3)


def test_levels_under_the_ground_are_left_out_and_a_hole_gives_a_reason():
    clean = made.on_pressure_levels([40, 50, 60], [0, 10])
    masked = clean.where((clean.level < 900) | (clean.latitude == 40)).where(clean.latitude < 60)
    columns = bc.open_fields(masked).columns([40, 45, 55], 5, NOON)
    assert codes(columns) == [None, None, "field_incomplete"]
    assert [columns.column(index).pressure[0] for index in (0, 1)] == pytest.approx([100_000, 85_000])
    expected = bending_angles(bc.open_fields(clean).columns(45, 5, NOON), [8, 20, 40]).bending_angle[0]
    np.testing.assert_allclose(bending_angles(columns, [8, 20, 40]).bending_angle[1], expected, rtol=5e-4)


def test_with_a_track_each_level_is_taken_where_the_tangent_point_is():
    fields = bc.open_fields(made.on_pressure_levels(np.arange(-10, 11, 2), np.arange(170, 191, 2)))
    track = Track(np.array([40, np.nan, 10]), np.array([4, 0, 0]), np.array([-176, 0, 178]))
    columns = fields.columns([2, 2], 180, NOON, tracks=[track, None])
    share = np.clip((columns.air.altitude[0] - 10) / 30, 0, 1)
    expected = made.air(4 * share, 178 + 6 * share, columns.air.pressure[0])[0]
    np.testing.assert_allclose(columns.air.temperature[0], expected, atol=0.01)
    np.testing.assert_array_equal(columns.air.temperature[1], fields.columns(2, 180, NOON).air.temperature[0])


def test_a_fine_grid_is_averaged_so_that_short_waves_do_not_become_long_ones():
    levels = made.HECTOPASCALS[::2]
    fine = made.on_pressure_levels(np.arange(0, 50.1, 0.25), np.arange(-45, 45.1, 0.25), hectopascals=levels)
    fine["t"] = fine.t + 3 * np.cos(2 * np.pi * fine.longitude / 1.25)
    lat, lon = [25, 0, 50, 10.1], [0, 20, -20, 33.3]
    np.testing.assert_allclose(warming_of(bc.open_fields(fine).columns(lat, lon, NOON)), 0, atol=0.01)
    assert warming_of(bc.open_fields(fine, resolution=0.25).columns(25, 0, NOON)) == pytest.approx(3, abs=1e-3)


def test_the_walk_gives_the_zonal_mean_of_each_time():
    fields = bc.open_fields(made.on_pressure_levels(hours=[0, 6]))
    means = [
        columns.air.temperature[:, 0].reshape(2, -1).mean(axis=1)
        for columns in fields.walk([-30, 30], range(0, 360, 30))
    ]
    np.testing.assert_allclose(means, [[283.5, 286.5]] * 2, atol=1e-3)


def test_the_checksum_follows_the_content_and_a_period_rests_on_its_own_files(tmp_path):
    for hours in (0, 6, 12, 48):
        saved(tmp_path, f"{hours:02}.nc", hours=[hours])
    fields = bc.open_fields(tmp_path)
    afternoon = fields.during(NOON + HOUR, NOON + 2 * HOUR)
    assert list(map(os.path.basename, afternoon.files)) == ["00.nc", "06.nc"]
    assert fields.during(NOON + 16 * HOUR, NOON + 44 * HOUR) is None
    assert fields.reopened() is fields

    (tmp_path / "00.nc").rename(tmp_path / "renamed")
    assert fields.reopened().checksum == fields.checksum
    saved(tmp_path, "48.nc", hours=[48], warming=1)
    changed = fields.reopened()
    assert changed.checksum != fields.checksum
    assert changed.during(NOON + HOUR, NOON + 2 * HOUR).checksum == afternoon.checksum
    assert warming_of(changed.columns(40, 0, NOON + 48 * HOUR), 48) == pytest.approx(1, abs=1e-3)
    assert "changed or removed" in fields.columns(40, 0, NOON + 48 * HOUR).reasons[0]


def test_fields_pickle_without_their_values_and_the_store_stays_bounded(tmp_path, monkeypatch):
    (tmp_path / "day.gz").write_bytes(gzip.compress(netcdf_bytes(made.on_pressure_levels(hours=range(8))), 1))
    fields = bc.open_fields(tmp_path)
    expected = fields.columns(40, 0, fields.times).air.temperature
    assert len(pickle.dumps(fields)) < 20_000

    # As on another machine, whose folder is empty and has little room.
    monkeypatch.setattr(store, "_MOST_BYTES", dict.fromkeys([store.DECODED, store.COPY], 0))
    copy, folder = pickle.loads(pickle.dumps(fields)), tmp_path / ".store"
    folder.mkdir()
    (folder / "kept").touch()
    copy._index.reading.store._folder = folder
    np.testing.assert_array_equal(copy.columns(40, 0, fields.times).air.temperature, expected)
    assert len(list(folder.glob(f"*{store.DECODED}"))) == 5


def test_while_another_worker_decodes_one_time_this_one_decodes_the_next():
    fields = bc.open_fields(made.on_pressure_levels(hours=(0, 6), warming=0.123))
    folder = fields._index.reading.store._folder
    earlier, later = (folder / (fields._checksum_of(state) + store.DECODED) for state in fields._index.states)
    with ThreadPoolExecutor(1) as worker, locked(earlier.with_suffix(".lock"), lambda: None):
        columns = worker.submit(fields.columns, 10, 20, NOON + 3 * HOUR)
        wait_until(later.exists)
        assert not earlier.exists()
    np.testing.assert_array_equal(columns.result().air, fields.columns(10, 20, NOON + 3 * HOUR).air)
    assert earlier.exists()


def test_fields_are_read_from_a_server(tmp_path):
    files = {f"/fields/{hours}.nc": netcdf_bytes(made.on_pressure_levels(**SMALL, hours=[hours])) for hours in (0, 6)}
    with remote_archive(files) as server:
        columns = bc.open_fields(f"{server.url}/fields/").columns(40, 0, NOON + 6 * HOUR)
        assert set(server.downloads.values()) == {1}
    assert warming_of(columns, 6) == pytest.approx(0, abs=1e-3)

"""One set of profiles gives the same values, however another program saved it."""

import json
from datetime import timedelta

import cftime
import netCDF4
import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from baroclim_core.times import CALENDAR_FIELDS, as_utc, utc_to_gps
from tests.support.hard_inputs import E5B, L1, L2, L5, bufr, hdf5, impact_parameter, ioda, signal, table
from tests.support.samples import WRITERS, example, levels_of
from tests.support.saved_ways import pick, put, time_scale

ONE = example()
START = ONE.time.replace(microsecond=0)
PROFILES = [
    levels_of(
        example(
            id=f"occ{number}",
            lat=ONE.lat + 20 * number,
            time=START + timedelta(hours=7 * number),
            radius_of_curvature=ONE.radius_of_curvature + 3000 * number,
            bending_angle=ONE.bending_angle * (1 + number / 50),
        ),
        slice(number, number + 360, 12),
    )
    for number in range(30)
]
# The angle, the impact parameter, the radius, the geoid, the latitude and the id, and metres in their unit of length.
NAMES = (
    ("bending_angle", "impact_parameter", "radius_of_curvature", "geoid_undulation", "lat", "id", 1),
    ("Bend_ang", "Impact_parm", "rfict", "rgeoid", "lat", "fileStamp", 1000),
    ("Bend_ang", "Impact_parm", "curv", "rgeoid", "Latitude", "occ_id", 1000),
    ("bangle", "impact", "roc", "undulation", "lat", "occ_id", 1),
    ("bangle", "impact", "earthRadiusCurvature", "geoid_height", "latitude", "profile_id", 1),
    ("bendingAngle", "impactParameter", "radiusOfCurvature", "undulation", "refLatitude", "occ_id", 1),
)


def save(path, profiles, rng):
    angle, parameter, radius, geoid, lat, id, metres = pick(rng, NAMES)
    layout = pick(rng, ["matrix", "matrix", "table", "counted", "indexed"] if len(profiles) > 1 else ["attributes"])
    scale, numbers = time_scale(rng)
    times = [cftime.datetime(*one.time.timetuple()[:6], calendar="standard") for one in profiles]
    if scale["calendar"] == "julian":  # the same moments, 13 days earlier by its dates
        times = [time.change_calendar("julian") for time in times]
    labels = {
        radius: np.array([one.radius_of_curvature / metres for one in profiles]),
        geoid: np.array([one.geoid_undulation / metres for one in profiles]),
        lat: np.array([one.lat for one in profiles]),
        id: np.array([one.id for one in profiles]),
        "time": numbers([time.timetuple()[:6] for time in times]),
    }
    unit, factor = pick(rng, {"rad": 1, "urad": 1e6}.items())
    arrays = {
        angle: (np.array([one.bending_angle * factor for one in profiles]), {"units": unit}),
        parameter: (np.array([impact_parameter(one) / metres for one in profiles]), {}),
    }
    owner = np.repeat(np.arange(len(profiles)), 30)
    rows = np.arange(len(owner)).reshape(-1, 30).T.ravel() if layout == "indexed" else np.arange(len(owner))
    with netCDF4.Dataset(path, "w", format=pick(rng, ["NETCDF4", "NETCDF3_64BIT_OFFSET"])) as file:
        for name, (values, attributes) in arrays.items():
            if layout == "matrix":
                put(file, name, ("n", "m"), values, rng, **attributes)
            else:
                put(file, name, ("m",), values.ravel()[rows], rng, **attributes)
        for name, values in labels.items():
            attributes = scale if name == "time" else {}
            if layout == "table":
                put(file, name, ("m",), values[owner], **attributes)
            elif layout != "attributes":
                put(file, name, ("n",), values, **attributes)
            elif name == "time" or rng.random() < 0.5:
                put(file, name, (), values[0], **attributes)
            else:
                file.setncattr(name, values[0].item())
        if layout == "counted":
            put(file, "levels_in", ("n",), np.full(len(profiles), 30, "i4"), sample_dimension="m")
        if layout == "indexed":
            put(file, "owner", ("m",), owner[rows].astype("i4"), instance_dimension="n")


def assert_same(found, written):
    assert len(found) == len(written)
    for profile, original in zip(found, written, strict=True):
        assert (profile.problem, profile.warnings, profile.lat) == (None, (), pytest.approx(original.lat))
        assert abs(profile.time - original.time) < timedelta(milliseconds=2)
        np.testing.assert_allclose(profile.impact_altitude, original.impact_altitude, atol=1e-6)
        np.testing.assert_allclose(profile.bending_angle, original.bending_angle, atol=1e-10)


@pytest.mark.parametrize("seed", range(60))
def test_profiles_saved_in_random_legal_ways_read_the_same(seed, tmp_path):
    rng = np.random.default_rng(seed)
    written = PROFILES[: pick(rng, [1, 2, 3, 30])]  # as many as the levels, too
    save(tmp_path / "file.nc", written, rng)
    found = bc.read(tmp_path / "file.nc")
    assert_same(found, written)
    assert [one.id for one in found] == [one.id for one in written]


@pytest.mark.parametrize("format", ["atmprf", "atmprf-new", "ropp", "aws-1.1"])
def test_a_providers_files_that_were_gathered_and_turned_read_as_they_did(format, tmp_path):
    parts = []
    for number, one in enumerate(PROFILES[:3]):
        (tmp_path / str(number)).write_bytes(WRITERS[format](one))
        part = xr.load_dataset(tmp_path / str(number), engine="netcdf4", decode_cf=False)
        part = part.drop_indexes(list(part.indexes)).reset_coords()
        parts.append(part.assign({name: value for name, value in part.attrs.items() if name not in part.variables}))
    xr.concat(
        parts, "dim_unlim" if format == "ropp" else "file", data_vars="all"
    ).transpose().drop_encoding().to_netcdf(tmp_path / "all")
    separate = bc.read([tmp_path / name for name in "012"])
    for gathered, alone in zip(bc.read(tmp_path / "all"), separate, strict=True):
        assert (gathered.time, gathered.lat, gathered.warnings) == (alone.time, alone.lat, alone.warnings)
        np.testing.assert_array_equal(gathered.impact_altitude, alone.impact_altitude)


def test_joined_atmprf_with_the_attributes_of_the_first_alone_are_doubted():
    clock = dict(zip(CALENDAR_FIELDS, utc_to_gps(START).timetuple(), strict=False))
    two = {"Bend_ang": [ONE.bending_angle] * 2, "Impact_parm": [impact_parameter(ONE) / 1000] * 2}
    first, second = bc.read(hdf5(two, rfict=6371.0, rgeoid=0.0, lat=5.0, lon=5.0, **clock))
    assert (first.time, first.warnings, second.warnings[0].code) == (START, (), "radius_assumed")


@pytest.mark.parametrize("order", [("occ", "level", "signal"), ("signal", "level", "occ")])
def test_signals_along_a_dimension(order, tmp_path):
    angles = np.broadcast_to(np.column_stack([signal(L1), signal(L5)]), (3, len(ONE.bending_angle), 2))
    variables = {"bangle": (("occ", "level", "signal"), angles), "frequency": ("signal", [L1, L5]), "month": 1}
    variables |= {"impact_altitude": ("level", ONE.impact_altitude), "lat": ("occ", [1.0, 2.0, 3.0])}
    xr.Dataset(variables).transpose(*order).to_netcdf(tmp_path / "file.nc")
    profiles = bc.read(tmp_path / "file.nc")
    assert [(one.lat, one.frequencies) for one in profiles] == [(lat, (L1, L5)) for lat in (1, 2, 3)]
    np.testing.assert_allclose(profiles[2].bending_angle, ONE.bending_angle, atol=1e-12)


def test_a_table_with_a_providers_names_keeps_its_signals_apart():
    rows = {
        "bangle": np.column_stack([signal(L1), ONE.bending_angle]).ravel(),
        "impact": impact_parameter(ONE).repeat(2),
    }
    (profile,) = bc.read(
        hdf5(rows | {"freq": np.tile([L1, 0], len(ONE.bending_angle)), "roc": ONE.radius_of_curvature})
    )
    np.testing.assert_array_equal(profile.bending_angle, ONE.bending_angle)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("count", [3, 30])
def test_without_named_dimensions_the_values_show_the_levels(count, turned):
    arrays = {
        name: np.array([getattr(one, name) for one in PROFILES[:count]])
        for name in ("bending_angle", "impact_altitude")
    }
    profiles = bc.read(hdf5({name: values.T if turned else values for name, values in arrays.items()}, lat=5, month=1))
    np.testing.assert_array_equal([one.bending_angle for one in profiles], arrays["bending_angle"])


DRIFTING = np.linspace(4, 6.5, len(ONE.bending_angle))
LEVELS = {"impact_altitude": ONE.impact_altitude, "bending_angle": ONE.bending_angle}
AS_JSON = {name: values.tolist() for name, values in (LEVELS | {"Lat": DRIFTING}).items()} | {"lat": 4.5}


@pytest.mark.parametrize(
    "content",
    [
        table({"Lat": DRIFTING, "lat": 4.5} | LEVELS),
        table({"lat": DRIFTING, "latitude": 4.5} | LEVELS),
        table({"Lat": DRIFTING} | LEVELS, lat=4.5),
        json.dumps(AS_JSON).encode(),
        json.dumps([AS_JSON]).encode(),
        hdf5(LEVELS | {"Lat": DRIFTING, "lat": 4.5}),
        hdf5(LEVELS | {"Lat": DRIFTING}, lat=4.5),
    ],
    ids=["columns", "other names", "above the table", "JSON", "JSON list", "variables", "attribute"],
)
def test_the_profiles_latitude_is_taken_beside_each_levels(content):
    assert [(one.lat, one.problem) for one in bc.read(content)] == [(4.5, None)]


@pytest.mark.parametrize(("time", "doubted"), [("1969-12-31", True), ("1995-04-16", False), ("4021-08-02", True)])
def test_a_date_outside_the_age_of_occultations_is_doubted(time, doubted):
    (profile,) = bc.read(table(LEVELS, lat=5, time=time))
    assert [warning.code for warning in profile.warnings] == ["doubtful_time"] * doubted


@pytest.mark.parametrize("form", ["csv", "json", "json table"])
def test_a_tables_time_may_count_from_an_epoch(form):
    units, count = "ms since 1990-01-01", int((START - as_utc("1990-01-01")).total_seconds() * 1000)
    times = [count] * len(DRIFTING) if form == "json table" else count
    document = {name: values.tolist() for name, values in LEVELS.items()} | {"time": times, "units": {"time": units}}
    content = table(LEVELS | {f"time [{units}]": count}) if form == "csv" else json.dumps(document).encode()
    assert bc.read(content)[0].time == START


SECONDS = int(START.timestamp())
DIFFERENCES = {
    "an hour": {"dateTime": [SECONDS, SECONDS + 3600]},
    "40 s": {"dateTime": [SECONDS, SECONDS + 40]},
    "drifting times": {"dateTime": [SECONDS + np.arange(30), SECONDS + 3600 + np.arange(30)]},
    "radius": {"earthRadiusCurvature": [6371000.0, 6371020.0]},
    "transmitter": {"satelliteTransmitterId": [7, 8]},
    "constellation": {"satelliteTransmitterId": [7, 7], "satelliteConstellationRO": [401, 403]},
    "receiver": {"satelliteIdentifier": [269, 269], "satelliteSubIdentifier": [104, 120]},
}
AGREEMENTS = {
    "time drifts": {"dateTime": [SECONDS + np.arange(30)]},
    "a minute ends": {"dateTime": [SECONDS + 60 * (np.arange(30) > 14)]},
    "radius drifts": {"earthRadiusCurvature": [6371000.0 + 10 * np.arange(30)]},
}


def under_one_number(format, count, columns):
    """The rows of the profiles take turns."""
    columns = {"sequenceNumber": [1] * count} | columns
    content = ioda([PROFILES[0]] * count, **{f"MetaData/{name}": values for name, values in columns.items()})
    if format == "ioda":
        return content
    with netCDF4.Dataset("memory", memory=content) as file:
        cells = {name: values[:].data for group in file.groups.values() for name, values in group.variables.items()}
    return table(cells | {"dateTime": cells["dateTime"].astype("datetime64[s]").astype(str)})


@pytest.mark.parametrize("format", ["ioda", "csv"])
@pytest.mark.parametrize("name", DIFFERENCES | AGREEMENTS)
def test_rows_with_one_number_are_one_profile_only_if_they_agree(name, format):
    count = 2 if name in DIFFERENCES else 1
    profiles = bc.read(under_one_number(format, count, (DIFFERENCES | AGREEMENTS)[name]))
    np.testing.assert_array_equal([one.bending_angle for one in profiles], [PROFILES[0].bending_angle] * count)


@pytest.mark.parametrize("spelling", ["{group}/{name}", "{name}@{group}"])
def test_ioda_with_its_older_names(spelling):
    written = PROFILES[:2]
    columns = {
        "bending_angle": [one.bending_angle for one in written],
        "impact_parameter": [impact_parameter(one) for one in written],
        "record_number": [[1], [2]],
        "earth_radius_of_curvature": [[one.radius_of_curvature] for one in written],
        "geoid_height_above_reference_ellipsoid": [[one.geoid_undulation] for one in written],
        "latitude": [[one.lat] for one in written],
        "datetime": [[f"{one.time:%Y-%m-%dT%H:%M:%SZ}".encode()] for one in written],
    }
    paths = {name: spelling.format(name=name, group="ObsValue" if "bend" in name else "MetaData") for name in columns}
    assert_same(
        bc.read(hdf5({paths[name]: np.broadcast_to(columns[name], (2, 30)).ravel() for name in paths})), written
    )


@pytest.mark.parametrize(
    ("labels", "second", "said"),
    [
        ({"transmitter": "E07"}, E5B, "fit the angles"),
        ({"transmitter": "E07"}, L5, "confirm"),
        ({"transmitter": "G07"}, L5, "fit the angles"),
        ({}, E5B, "fit the angles"),
        ({}, L2, "confirm"),
    ],
)
def test_the_angles_tell_the_second_signal(labels, second, said):
    signals = {"impact_altitude": ONE.impact_altitude, "bangle_L1": signal(L1), "bangle_L2": signal(second)}
    (profile,) = bc.read(table(signals, lat=ONE.lat, month=1, **labels))
    assert profile.frequencies == (L1, second)
    assert said in profile.warnings[0]
    np.testing.assert_allclose(profile.bending_angle, ONE.bending_angle, atol=1e-12)


@pytest.mark.parametrize(("receiver", "second"), [(269, E5B), (267, E5B), (265, E5B), (66, L5)])
def test_a_profile_that_ends_too_low_to_tell_gets_its_missions_signal_and_says_so(receiver, second):
    low = ONE.impact_altitude < 45
    signals = {1.6e9: signal(L1)[low], 1.2e9: signal(second)[low]}
    message = bufr(levels_of(ONE, low), signals=signals, satelliteClassification=403, satelliteIdentifier=receiver)
    (profile,) = bc.read(message)
    assert profile.frequencies == (L1, second)
    assert "is assumed" in profile.warnings[0]

"""One field gives the same angles, in whichever legal way it was saved."""

import gzip
import io
import random
import zipfile

import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from baroclim_core.fields.ecmwf_levels import L137
from baroclim_core.forward_model.field_angles import bending_angles
from tests.support import made_fields as made
from tests.support.made_fields import HOUR, NOON, grib_message, grib_messages, netcdf_bytes

RAYS = np.arange(5.0, 46, 2)
AREAS = {
    "global": (np.arange(-90, 91, 30), np.arange(0, 360, 30), [89, -20, 5], [10, 359, 181]),
    "across 0": ([30, 40, 50], np.arange(-20, 21, 10), [31, 45, 50], [-19, 359, 20]),
    "across 180": ([-30, -20, -10], np.arange(160, 201, 10), [-30, -15, -11], [165, -179, 180]),
}


def angles(source, lat=45, lon=5, time=NOON, **options):
    columns = bc.open_fields(source, **options).columns(lat, lon, time)
    assert not any(columns.reasons), columns.reasons
    return bending_angles(columns, RAYS).bending_angle


def reordered(data, draw):
    if draw.random() < 0.5:
        data = data.isel(latitude=slice(None, None, -1))
    if data.sizes["longitude"] == 12 and draw.random() < 0.5:
        data = data.assign_coords(longitude=(data.longitude + 180) % 360 - 180).sortby("longitude")
    if draw.random() < 0.3:
        data = data.isel(longitude=slice(None, None, -1))
    return data.isel(level=draw.sample(range(data.sizes["level"]), data.sizes["level"]))


def as_grib(data, draw):
    messages = grib_messages(data, draw.choice([1, 2]), lead=draw.choice([0, 6, 36]))
    draw.shuffle(messages)
    heading = draw.choice([b"", b"\1\r\r\n123\r\r\nHTXA85 ECMF 151200\r\r\n", bytes(20)])
    count = draw.choice([1, 3])
    return [b"".join(heading + message for message in messages[start::count]) for start in range(count)]


def in_other_units(data, draw):
    if draw.random() < 0.5:
        data["t"] = (data.t - 273.15).assign_attrs(units=draw.choice(["degC", "°C", "Celsius"]))
    if draw.random() < 0.5:
        data["z"] = (data.z / 9.80665).assign_attrs(units=draw.choice(["m", "gpm", "geopotential metres"]))
    elif draw.random() < 0.5:
        data["z"].attrs = draw.choice([{"units": "J/kg"}, {}])
    if draw.random() < 0.5:
        data["q"] = (data.q * 1000).assign_attrs(units="g kg-1")
    if "lnsp" in data and draw.random() < 0.5:
        data = data.assign(sp=(np.exp(data.lnsp) / 100).assign_attrs(units="hPa")).drop_vars("lnsp")
    if "hyai" not in data and draw.random() < 0.5:
        data["level"] = ("level", data.level.values * 100, draw.choice([{"units": "Pa"}, {}]))
    return data


def as_netcdf(data, draw):
    data = in_other_units(data.copy(), draw)
    longitude = data.longitude.values
    data["longitude"] = draw.choice([longitude, longitude % 360, (longitude + 180) % 360 - 180])
    if len(longitude) == 12 and draw.random() < 0.3:  # the first meridian again
        again = data.isel(longitude=[0]).assign_coords(longitude=data.longitude[:1] + 360)
        data = xr.concat([data, again], "longitude", data_vars="minimal")
    if draw.random() < 0.3:  # as cfgrib lays out a forecast
        lead = (data.time - data.time[0] + 6 * HOUR).values
        data = data.rename(time="step").assign_coords(step=lead, time=data.time.values[0] - 6 * HOUR)
    elif draw.random() < 0.3:  # ERA5 and its preliminary release
        older = data.time == data.time[0]
        both = [data.drop_vars(["hyai", "hybi"], errors="ignore").where(mask) for mask in (older, ~older)]
        data = data.assign(xr.concat(both, xr.DataArray([1, 5], dims="expver")))
    elif draw.random() < 0.5:
        data = data.rename(time="valid_time").assign(t=data.t.rename(time="valid_time").expand_dims(number=[0]))
    data = data.transpose(*draw.sample(sorted(data.dims), len(data.dims)))
    names = {"t": ["ta", "T", "air"], "q": ["hus", "SPFH"], "latitude": ["lat"], "longitude": ["lon"], "level": ["lev"]}
    data = data.rename({name: draw.choice([name, *others]) for name, others in names.items()})
    parts = [data] if draw.random() < 0.6 else [data[["z"]], data.drop_vars("z")]
    return [netcdf_bytes(part, draw.choice(["NETCDF4", "NETCDF3_64BIT"])) for part in parts]


def packed(files, draw):
    if draw.random() < 0.25:
        archive = io.BytesIO()
        with zipfile.ZipFile(archive, "w") as packing:
            for number, content in enumerate([*files, b"Read me"]):
                packing.writestr(f"part{number}", content)
        return [archive.getvalue()]
    return [gzip.compress(content) if draw.random() < 0.2 else content for content in files]


@pytest.mark.parametrize("seed", range(24))
def test_a_field_saved_in_a_random_legal_way_gives_the_same_angles(seed, tmp_path):
    draw = random.Random(seed)
    lat, lon, *places = AREAS[draw.choice(sorted(AREAS))]
    clean = draw.choice([made.on_pressure_levels, made.on_model_levels])(lat, lon, hours=[0, 6])
    files = packed((as_netcdf if seed % 4 else as_grib)(reordered(clean, draw), draw), draw)
    for number, content in enumerate(files):
        (tmp_path / f"{number}.nc").write_bytes(content)
    time = NOON + 2 * HOUR
    np.testing.assert_allclose(angles(tmp_path, *places, time), angles(clean, *places, time), rtol=1e-4)


def as_cf(data):
    a, b = (np.stack([values[:-1], values[1:]], axis=1) for values in (data.hyai.values / 1e5, data.hybi.values))
    attributes = {"standard_name": "atmosphere_hybrid_sigma_pressure_coordinate", "bounds": "level_bnds"}
    data = data.drop_vars(["hyai", "hybi"]).assign(
        level_bnds=(("level", "bnds"), a + b, {"formula_terms": "a: first b: second p0: p0 ps: ps"}),
        first=(("level", "bnds"), a),
        second=(("level", "bnds"), b),
        p0=((), 1000.0, {"units": "hPa"}),
        ps=np.exp(data.lnsp).assign_attrs(units="Pa"),
        orog=(data.z[0].drop_vars("time") / 9.80665).assign_attrs(units="m"),
    )
    data = data.assign_coords(level=("level", (a + b).mean(axis=1), attributes))
    return data.drop_vars(["z", "lnsp"]).isel(level=slice(None, None, -1))


def on_full_levels(data):
    means = {name: ("level", (data[half].values[1:] + data[half].values[:-1]) / 2) for name, half in HALVES.items()}
    return data.drop_vars(HALVES.values()).assign(means)


def as_cfgrib(data):
    data["t"] = data.t.assign_attrs(GRIB_pv=np.concatenate([data.hyai, data.hybi]))
    return data.drop_vars(["hyai", "hybi"]).rename(level="hybrid")


def from_the_ground(data):
    return data.isel(level=slice(None, None, -1), nhyi=slice(None, None, -1)).assign_coords(level=data.level)


def surface_on_level_one(data):
    return data.assign({name: data[name].where(data.level == 1) for name in ("z", "lnsp")})


HALVES = {"hyam": "hyai", "hybm": "hybi"}


@pytest.mark.parametrize("saved", [as_cf, on_full_levels, as_cfgrib, from_the_ground, surface_on_level_one])
def test_model_levels_are_read_however_their_coefficients_are_kept(saved):
    clean = made.on_model_levels([40, 50], [0, 10])
    np.testing.assert_allclose(angles(saved(clean.copy())), angles(clean), rtol=1e-5)


def test_model_levels_and_pressure_levels_of_the_same_air_agree():
    fine = made.on_pressure_levels([45, 50], [5, 10], hectopascals=np.geomspace(1000, 0.01, 200))
    np.testing.assert_allclose(angles(made.on_model_levels([45, 50], [5, 10], half_levels=L137)), angles(fine), 2e-3)


@pytest.mark.parametrize("sample", ["reduced_gg_pl_32_grib1", "reduced_gg_pl_32_grib2", "regular_gg_pl_grib2"])
def test_a_gaussian_grid_is_read_over_the_poles_and_both_seams(sample, tmp_path):
    import eccodes

    handle = eccodes.codes_grib_new_from_samples(sample)
    lat, lon = (eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes"))
    eccodes.codes_release(handle)
    with (tmp_path / "field").open("wb") as file:
        for level in made.HECTOPASCALS[::2]:
            for name, values in zip("tz", made.air(lat, lon, 100 * level), strict=False):
                file.write(grib_message(values, {"level": int(level), "shortName": name}, sample=sample))
    lat, lon = np.array([90, -89.5, 89, 0, 33, -71]), np.array([0, 77, 200, 359.9, 180, -179.9])
    columns = bc.open_fields(tmp_path / "field").columns(lat, lon, NOON)
    np.testing.assert_allclose(
        columns.air.temperature, made.air(lat[:, None], lon[:, None], columns.air.pressure)[0], atol=0.02
    )


def test_levels_in_pascals_and_relative_humidity_on_some_as_in_gfs(tmp_path):
    clean = made.on_pressure_levels([40, 50], [0, 10], hectopascals=[*made.HECTOPASCALS[:-1], 1.5, 1, 0.4])
    messages = []
    for level in clean.level.values:
        air = clean.sel(level=level).isel(time=0)
        keys = made.grid_keys([40, 50], [0, 10]) | {"scaleFactorOfFirstFixedSurface": 0}
        keys["scaledValueOfFirstFixedSurface"] = round(100 * level)
        values = {"t": air.t, "gh": air.z / 9.80665, "q": air.q}
        if level >= 850:  # above freezing, where Bolton's formula (1980) holds
            saturation = 6.112 * np.exp(17.67 * (air.t - 273.15) / (air.t - 29.65))
            values["r"] = 100 * values.pop("q") * level / 0.622 / saturation
        messages += [grib_message(plane, keys | {"shortName": name}) for name, plane in values.items()]
    (tmp_path / "gfs").write_bytes(b"".join(messages))
    found, expected = (bc.open_fields(source).columns(45, 5, NOON).air for source in (tmp_path / "gfs", clean))
    np.testing.assert_allclose(found.pressure, expected.pressure)
    np.testing.assert_allclose(found.specific_humidity, expected.specific_humidity, rtol=0.005)


def test_a_grib_message_that_holds_several_fields_is_read(tmp_path):
    clean = made.on_pressure_levels([40, 50], [0, 10])
    first, *others = grib_messages(clean)
    fourth_section = 16
    while first[fourth_section + 4] != 4:
        fourth_section += int.from_bytes(first[fourth_section : fourth_section + 4])
    body = first[16:-4] + b"".join(message[fourth_section:-4] for message in others)
    (tmp_path / "one").write_bytes(first[:8] + (len(body) + 20).to_bytes(8) + body + b"7777")
    np.testing.assert_allclose(angles(tmp_path / "one"), angles(clean), rtol=1e-5)


def test_packed_values_and_humidity_that_is_negative_aloft(tmp_path):
    clean = made.on_pressure_levels([40, 50], [0, 10])
    noisy = clean.assign(q=clean.q.where(clean.level > 30, -1e-7).where(clean.level != 5, 0))
    packing = {"dtype": "int16", "scale_factor": 0.002, "add_offset": 250, "_FillValue": -32767}
    (tmp_path / "packed.nc").write_bytes(netcdf_bytes(noisy, "NETCDF3_CLASSIC", encoding={"t": packing}))
    np.testing.assert_allclose(angles(tmp_path / "packed.nc"), angles(clean), rtol=3e-4)


def test_a_variable_that_is_not_found_can_be_named():
    clean = made.on_pressure_levels([40, 50], [0, 10])
    odd = clean.assign(warmth=(clean.t - 273.15).drop_attrs()).drop_vars("t")
    np.testing.assert_allclose(angles(odd, variables={"temperature": "warmth:degC"}), angles(clean), rtol=1e-5)

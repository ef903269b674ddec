"""Zonal means give the same values however they are saved, and faulty ones a warning that names the cause."""

import bz2
from dataclasses import replace
from functools import cache, partial

import netCDF4
import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from baroclim_core.builder.published.bending_angle_files import read_published_means
from baroclim_core.builder.published.input_checks import doubts_about_angles
from baroclim_core.builder.published.model_from_files import checked_means, model_from_zonal_means
from baroclim_core.builder.published.reanalysis_files import ZonalMeans, read_zonal_means
from baroclim_core.builder.published.sources import netcdf_files
from baroclim_core.climatology.model_file import save_model
from baroclim_core.sources.period import Period
from tests.support.real_data import REANALYSIS, real_file
from tests.support.samples import gzipped, tar_of, zip_of
from tests.support.saved_ways import pick, put, time_scale

pytestmark = pytest.mark.usefixtures("quick_builds")

MONTHS, LAT, HEIGHT = np.arange(1, 13), np.arange(-82.5, 90, 15), np.arange(10.0, 55, 2)
HECTOPASCALS = np.array([400, 300, 200, 150, 100, 70, 50, 30, 20, 10, 7, 5, 3, 2, 1.0])
AXES = ("time", "lat", "level")


@cache
def air():
    """NRLMSISE-00, which is not the prior that it is held against."""
    temperature, height = np.empty((2, 12, len(LAT), len(HECTOPASCALS)))
    for month in MONTHS:
        columns = bc.load("msis").profile(LAT, month, h_min=5, h_max=60, h_step=0.5)
        for row in range(len(LAT)):
            column = columns.isel(lat=row)
            at = partial(np.interp, -np.log(HECTOPASCALS * 100), -np.log(column.dry_pressure))
            temperature[month - 1, row], altitude = at(column.dry_temperature), at(column.altitude)
            height[month - 1, row] = altitude / (1 + altitude / 6371) * (1 - 0.0026 * np.cos(np.radians(2 * LAT[row])))
    return ZonalMeans(np.full(12, 2010), MONTHS, LAT, HECTOPASCALS * 100, temperature, height, {})


def angles():
    return bc.load("msis").bending_angle(LAT[:, None], HEIGHT, MONTHS[:, None, None])


def day(month, day=1, year=2010):
    return year + (month - 1) // 12, (month - 1) % 12 + 1, day


# The stamp of each month, and its bounds.
DATES = {
    "first day": lambda month: [day(month)],
    "middle": lambda month: [day(month, 15)],
    "last days": lambda month: [day(month, 28)],
    "first day, bounds": lambda month: [day(month), day(month), day(month + 1)],
    "end, bounds": lambda month: [day(month + 1), day(month), day(month + 1)],
    "bounds to the last step": lambda month: [day(month, 15), day(month), day(month, 28)],
    "bounds half-way": lambda month: [day(month), day(month - 1, 16), day(month, 16)],
    "empty bounds": lambda month: [day(month)] * 3,
    "ymonmean": lambda month: [day(month, 1, 2016), day(month, 1, 2007), day(month + 1, 1, 2016)],
    "ymonmean of stamps": lambda month: [day(month, 1, 2016), day(month, 1, 2007), day(month, 1, 2016)],
    "climatology": lambda month: [day(month, 16, 1990), day(month, 1, 1981), day(month + 1, 1, 2010)],
    "end": lambda month: [day(month + 1)],
    "stamps shifted": lambda month: [day(month + 3, 15), day(month), day(month + 1)],
    "bounds shifted": lambda month: [day(month, 15), day(month + 3), day(month + 4)],
}
NEED_THE_SEASONS = ("end", "bounds shifted")
PACKINGS = {
    "plain": lambda content: content,
    "zip": lambda content: zip_of({"README": b"text", "data_stream-moda.nc": content}),
    "tar.gz": lambda content: gzipped(tar_of({"means/one": content, "means/copy": content})),
    "bz2": bz2.compress,
}


def saved(folder, dates, rng, *, of_angles=False, packing="plain", times=slice(None)):
    scale, numbers = time_scale(rng)
    stamps, *bounds = np.array([numbers(dates(month)) for month in MONTHS.tolist()[times]]).T
    lat, level = (slice(None, None, pick(rng, [1, -1])) for _ in range(2))
    if of_angles:
        fields, axis = {"bangle": (angles(), "rad")}, (HEIGHT, {"units": "km", "long_name": "impact altitude"})
    else:
        fields = {"ta": (air().temperature, "K"), "z": (air().geopotential_height * 9806.65, "m2 s-2")}
        axis = HECTOPASCALS, {"units": "hPa"}
    with netCDF4.Dataset(folder / "means.nc", "w", format=pick(rng, ["NETCDF4", "NETCDF3_CLASSIC"])) as file:
        for name, (values, unit) in fields.items():
            put(file, name, AXES, values[times, lat, level], rng, units=unit)
        put(file, "lat", ["lat"], LAT[lat])
        put(file, "level", ["level"], axis[0][level], **axis[1])
        put(
            file, "time", ["time"], stamps, **scale, **{pick(rng, ["bounds", "climatology"]): "edges"} if bounds else {}
        )
        if bounds:
            put(file, "edges", *pick(rng, [(["two", "time"], bounds), (["time", "two"], np.transpose(bounds))]))
    (folder / "means.nc").write_bytes(PACKINGS[packing]((folder / "means.nc").read_bytes()))
    return netcdf_files([folder])


def checked(files, *, of_angles=False, rule=None):
    if of_angles:
        return checked_means(partial(read_published_means, files, Period(), {}, None, bc.load()), rule, bc.load())
    return checked_means(partial(read_zonal_means, files, Period(), {}), rule, bc.load())


@pytest.mark.parametrize("of_angles", [False, True])
@pytest.mark.parametrize(("seed", "dates"), list(enumerate(DATES)))
def test_means_saved_in_random_legal_ways_read_the_same(seed, dates, of_angles, tmp_path):
    rng = np.random.default_rng([seed, of_angles])
    files = saved(tmp_path, DATES[dates], rng, of_angles=of_angles, packing=pick(rng, PACKINGS))
    means, warnings = checked(files, of_angles=of_angles)
    assert means.month.tolist() == MONTHS.tolist()
    assert ["--month-from" in warning for warning in warnings] == [True] * (dates in NEED_THE_SEASONS)
    if of_angles:
        np.testing.assert_allclose(means.angle, angles(), atol=1e-11)
    else:
        found = means.temperature, means.geopotential_height
        np.testing.assert_allclose(found, [air().temperature, air().geopotential_height], rtol=1e-8)


@pytest.mark.parametrize("length", [3, 12, 30 * 12 + 3])
def test_means_over_longer_times_are_refused_until_the_user_overrules_the_bounds(length, tmp_path):
    def dates(month):
        return [day(month, 15), day(month), day(month + length)]

    files = saved(tmp_path, dates, np.random.default_rng(0), of_angles=True, times=slice(1))
    with pytest.raises(bc.BuildError, match=f"spans {length} months.*--month-from stamp"):
        checked(files, of_angles=True)
    assert checked(files, of_angles=True, rule="stamp")[0].month.tolist() == [1]


def test_where_too_few_months_cannot_settle_a_doubt_the_user_is_asked(tmp_path):
    files = saved(tmp_path, DATES["end"], np.random.default_rng(0), of_angles=True, times=slice(2))
    with netCDF4.Dataset(files[0], "a") as file:
        file["time"].bounds = "time_bnds"
    assert "give --month-from end" in checked(files, of_angles=True)[1][0]
    means, warnings = checked(files, of_angles=True, rule="end")
    assert (means.month.tolist(), warnings) == ([1, 2], [])


def test_steps_of_equal_length_give_each_month_once(tmp_path):
    files = saved(tmp_path, DATES["middle"], np.random.default_rng(0))
    with netCDF4.Dataset(files[0], "a") as file:
        file["time"].setncatts({"units": "days since 2010-01-01", "calendar": "standard"})
        file["time"][:] = np.arange(12) * 365.25 / 12
    assert checked(files)[0].month.tolist() == MONTHS.tolist()


def both(change):
    return lambda temperature, height: (change(temperature), change(height))


FAULTS = {
    "temperature may have wrapped": lambda t, z: (np.where(t > 283, t - 110, t), z),
    "geopotential may have a wrong packing": lambda t, z: (t, np.where(z > 49.5, z - 40, z)),
    "differ in their months or in the order of an axis": lambda t, z: (t[..., ::-1], z),
    "geometric altitude": lambda t, z: (t, z / (1 - z / 6371)),
    "latitudes may be in reverse order": both(lambda field: field[:, ::-1]),
    "3 months earlier": both(lambda field: np.roll(field, -3, axis=0)),
    "copies of one": both(lambda field: field[[0] * 12]),
    "January 2010, the temperature looks like that of Ju": both(lambda field: field[[6, *range(1, 12)]]),
    "from June 2010 to July 2010, the temperature jumps": lambda t, z: (t + 5 * (MONTHS > 6)[:, None, None], z),
    "at 10 hPa is": lambda t, z: (t + 12 * (HECTOPASCALS == 10), z),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_the_likely_cause_of_a_faulty_reanalysis_is_named(cause):
    temperature, height = FAULTS[cause](air().temperature, air().geopotential_height)
    faulty = replace(air(), temperature=temperature, geopotential_height=height)
    assert cause in " ".join(checked_means(lambda rule: faulty, None, bc.load())[1])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda angle: angle[:, ::-1], "reverse order"),
        (lambda angle: angle * np.where(MONTHS > 6, 1.08, 1)[:, None, None], "from June to July"),
        (lambda angle: angle * np.where(HEIGHT == 30, 1.15, 1), "at 30 km"),
        (lambda angle: np.where((HEIGHT == 44) & (LAT[:, None] > 80), 1e-3, angle), "fill value"),
    ],
)
def test_the_likely_cause_of_faulty_angles_is_named(spoil, cause):
    assert cause in " ".join(doubts_about_angles(MONTHS, LAT, HEIGHT, spoil(angles()), bc.load()))


def test_a_thin_and_noisy_archive_is_not_doubted():
    rng = np.random.default_rng(0)
    for share in (0, 0.05, 0.2, 0.5, 1):
        noisy = angles() * rng.normal(1, 0.015, (12, len(LAT), 1)) + rng.normal(0, 1.5e-6, angles().shape)
        thin = np.where(rng.random((12, len(LAT), 1)) < share, noisy, np.nan)
        assert doubts_about_angles(MONTHS, LAT, HEIGHT, thin, bc.load()) == []


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda content: b"GRIB" + bytes(600), "this is a GRIB file, and netCDF is needed"),
        (lambda content: zip_of({"data.grib": b"GRIB" + bytes(600)}), "data.grib: this is a GRIB file"),
        (lambda content: b"<!DOCTYPE html>", "a web page, such as a failed download leaves"),
        (lambda content: gzipped(content)[:-99], "damaged or truncated"),
        (lambda content: content[:-99], "truncated"),
    ],
)
def test_what_is_no_whole_netcdf_is_named(spoil, message, tmp_path):
    xr.Dataset({"ta": (AXES, air().temperature)}).to_netcdf(
        tmp_path / "file", format="NETCDF3_CLASSIC", unlimited_dims=["time"]
    )
    (tmp_path / "file").write_bytes(spoil((tmp_path / "file").read_bytes()))
    with pytest.raises(bc.BuildError, match=message):
        checked(netcdf_files([tmp_path]))


def test_means_stamped_with_their_end_give_the_right_model_which_keeps_the_warning(tmp_path, caplog):
    files = saved(tmp_path, DATES["end"], np.random.default_rng(0), packing="zip")
    save_model(model_from_zonal_means(files, Period()), tmp_path / "model.nc")
    model = bc.load(tmp_path / "model.nc")
    ratios = model.bending_angle(-80, 40, 4) / bc.load("msis").bending_angle(-80, 40, np.array([3, 4, 5]))
    assert np.abs(ratios - 1).argmin() == 1
    assert caplog.messages == [f"warning: {warning}" for warning in model.provenance["warnings"]]
    assert "--month-from end" in caplog.text


def test_era_interim_is_not_doubted_in_any_five_years_nor_in_the_years_of_its_warmings():
    whole = read_zonal_means(real_file(REANALYSIS), Period())
    whole = replace(
        whole,
        lat=whole.lat[::4],
        temperature=whole.temperature[:, ::4],
        geopotential_height=whole.geopotential_height[:, ::4],
    )
    for first, last in [(2009, 2009), (2013, 2013), *((year, year + 4) for year in range(2007, 2013))]:
        chosen = (whole.year >= first) & (whole.year <= last)
        part = replace(
            whole,
            **{name: getattr(whole, name)[chosen] for name in ("year", "month", "temperature", "geopotential_height")},
        )
        assert checked_means(lambda rule, part=part: part, None, bc.load())[1] == []


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("mean_months_long_bounds", None),
        ("end_stamp", "--month-from end, which was used"),
        ("halfway_bounds", None),
        ("wrapped_int16", "temperature may have wrapped"),
        ("cds_download", None),
    ],
)
def test_the_real_hard_inputs(name, said):
    means, warnings = checked(netcdf_files([real_file(f"hard_inputs/zonal_means/{name}.nc")]))
    south_pole = means.temperature[:, 0, means.pressure == 3000].ravel()
    assert said in warnings[0] if said else warnings == []
    assert name == "wrapped_int16" or means.month[south_pole.argmin()] == 7

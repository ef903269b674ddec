"""Tables of soundings, as people have them."""

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.forward_model.bending import sounding_tables
from baroclim_core.forward_model.reading import read_soundings
from tests.support import made_fields as made

BESIDE = {"lat": 40, "month": 11, "levels": "4:26:1"}
TITLES = "pressure [hPa],geopotential_height [m],temperature [degC]"


def levels(lon=0, count=60):
    """In hPa, m and °C."""
    pressure = np.geomspace(1000, 8, count)
    temperature, geopotential, _ = made.air(40, lon, 100 * pressure)
    return np.column_stack([pressure, geopotential / 9.80665, temperature - 273.15])


def rows(values, before="", after="", style="{:.4f},{:.2f},{:.3f}"):
    return "".join(f"{before}{style.format(*row)}{after}\n" for row in values)


def answer(text, **beside):
    limits = bc.Limits()
    return sounding_tables(bc.load(), read_soundings(text.encode(), BESIDE | beside, limits), limits).to_xarray()


FIRST, SECOND = levels(), levels(lon=90, count=45)
ANGLES = [answer(f"{TITLES}\n{rows(one)}").bending_angle.values for one in (FIRST, SECOND)]
DRIFT = [f"2020-01-01T00:{row:02}:00,{40 + row // 9 % 2 / 100}," for row in range(60)]


@pytest.mark.parametrize(
    "text",
    [
        f"pressure_hPa,geopotential height_m,temperature_C\n{rows(FIRST[::-1])}",
        f"P (mb),height (gpm),T (°C)\n{rows(FIRST)}",
        f"pres [hPa],gh [geopotential metres],temp [degC]\n{rows(FIRST)}9,-8888,-9999\n",
        f"pressure [kPa],geopotential [J/kg],temperature [K]\n{rows(FIRST * [0.1, 9.80665, 1] + [0, 0, 273.15])}",
        f"# of pressure, temperature\n{TITLES},at (h:m)\n{rows(FIRST[:9])}# pressure, temperature\n{rows(FIRST[9:])}",
        f"A sounding\n\n{TITLES}\n{rows(FIRST)}".replace(",", ";").replace(".", ","),
        f"{TITLES},wind speed_m/s,station elevation [m]\n{rows(FIRST, after=',7,120')}",
        "--------\n      PRES      HGHT      DWPT      TEMP\n       hPa         m         C         C\n--------\n"
        + rows(FIRST, style="{:10.4f}{:10.2f}{:20.3f}"),
        f"time,lat,{TITLES}\n" + "".join(map(str.__add__, DRIFT, rows(FIRST).splitlines(True))),
        f"id,{TITLES}\n" + "".join(rows([row], f"{number},") for number, row in enumerate(FIRST)),
        f"{TITLES}\n{rows(FIRST[::3])}{rows(np.delete(FIRST, np.s_[::3], axis=0))}",
    ],
    ids=[
        "Wyoming",
        "gpm",
        "fills",
        "units",
        "notes",
        "spreadsheet",
        "others",
        "listing",
        "drift",
        "row ids",
        "two parts",
    ],
)
def test_one_sounding_has_the_same_angles_however_it_is_saved(text):
    np.testing.assert_allclose(answer(text).bending_angle, ANGLES[0], rtol=1e-4)


def sorted_together(*texts):
    return "".join(sorted("".join(texts).splitlines(True), key=lambda line: float(line.split(",")[1])))


@pytest.mark.parametrize(
    "text",
    [
        f"station,{TITLES}\n{rows(FIRST, 'A,')}{rows(SECOND, 'B,')}",
        f"station,{TITLES}\nA{rows(FIRST, ',')}B{rows(SECOND, ',')}",
        f"time,{TITLES}\n" + sorted_together(rows(FIRST, "2020-01-01,"), rows(SECOND, "2020-01-02,")),
        f"wmo_id,date,hour,{TITLES}\n{rows(FIRST, '7,2020-01-01,0,')}{rows(SECOND[::-1], '7,2020-01-01,12,')}",
        f"lon,{TITLES}\n{rows(FIRST, '0,')}{rows(SECOND, '1,')}",
        f"time,lat,{TITLES}\n"
        + "".join(map(str.__add__, DRIFT, rows(FIRST).splitlines(True)))
        + rows(SECOND, "2020-01-02,40,"),
        f"{TITLES}\n{rows(FIRST)}{TITLES}\n{rows(SECOND)}",
        f"# lon: 0\n{TITLES}\n{rows(FIRST)}# lon: 90\n{rows(SECOND)}",
    ],
    ids=["id", "id once", "interleaved", "hour", "place", "drift", "header again", "comment"],
)
def test_several_soundings_are_told_apart(text):
    np.testing.assert_allclose(answer(text).bending_angle, ANGLES, rtol=1e-9)


def test_a_bad_sounding_does_not_fail_its_neighbour():
    found = answer(f"id,{TITLES}\n{rows(FIRST * [1, 1, 30], 'A,')}{rows(SECOND, 'B,')}", levels=None)
    assert (found.id.values.tolist(), found.status.values.tolist()) == (["A", "B"], ["rejected", "ok"])
    assert "temperature must be from -193.15" in found.reason.values[0]
    np.testing.assert_allclose(found.bending_angle[1].sel(impact_altitude=range(4, 27)), ANGLES[1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *(
            (f"pressure [hPa],{title},temperature [degC]\n{rows(FIRST)}", "a geopotential height, as radiosondes")
            for title in ("height [m]", "Z", "GPS_Hgt", "Höhe", "level [m]", "elevation_ft")
        ),
        ('{"height": [1, 2], "refractivity": [300, 270]}', "a geopotential height, as radiosondes"),
        (f"{TITLES}\n{rows(FIRST)}{rows(SECOND)}", "start again at level 61.*several profiles"),
        (f"{TITLES}\n{rows(FIRST)}{rows(SECOND[-2::-1])}", "several profiles"),
        (f"{TITLES}\n" + sorted_together(rows(FIRST), rows(levels(lon=90))), "each pressure comes again"),
        (f"{TITLES},RH\n{rows(FIRST, after=',0.5')}", "may not be in %"),
        (f"{TITLES},q\n{rows(FIRST, after=',5')}", "if it is in g/kg"),
        (f"{TITLES}\nhPa,m,degC\n", "a header but no rows"),
        ("pressure,temperature" + "," * 3_000_000, "line 1 is too long"),
    ],
    ids=lambda value: value[:30],
)
def test_a_table_that_could_be_misread_is_refused(text, cause):
    with pytest.raises(bc.BaroclimError, match=cause):
        answer(text)


def test_a_column_that_looks_as_if_it_mattered_is_named():
    found = answer(f"{TITLES},GPS height,humidity\n{rows(FIRST, after=',1,1')}")
    assert "'GPS height', 'humidity'" in found.warning


@pytest.mark.parametrize("style", ["{:.1f},{:.0f},{:.1f}", "{:.0f},{:.0f},{:.1f}", "{:.3g},{:.1f},{:.2f}"])
def test_rounding_is_not_taken_for_structure(style):
    dense, rays = levels(count=3400), "4:30:0.013"
    exact, rounded = (answer(f"{TITLES}\n{rows(dense, style=one)}", levels=rays) for one in ("{},{},{}", style))
    np.testing.assert_allclose(rounded.bending_angle, exact.bending_angle, rtol=0.004)


def test_an_inversion_among_dense_rounded_levels_stays():
    pressure, height, temperature = levels(count=3400).T
    warmer = np.clip((height - 15_000) / 100, 0, 1) * 3
    air = {"geopotential_height": height / 1000, "pressure": np.where(height == 0, 100 * pressure, np.nan)}
    exact, rounded = (
        bc.forward(40, 11, **air, temperature=273.15 + one, levels="15:16:0.02").bending_angle
        for one in (temperature + warmer, (temperature + warmer).round(1))
    )
    assert np.abs(np.diff(exact) / exact[1:]).max() > 0.02
    np.testing.assert_allclose(rounded, exact, rtol=0.01)


def test_every_measure_of_humidity_gives_the_angles_of_the_moist_refractivity():
    pressure = np.geomspace(1e5, 800, 120)
    temperature, _, humidity = made.air(40, 0, pressure)
    vapour = pressure * humidity / (0.622 + 0.378 * humidity)
    virtual = temperature * (1 + 0.608 * humidity)
    height = np.append(0, np.cumsum(0.029271 * (virtual[1:] + virtual[:-1]) / 2 * -np.diff(np.log(pressure))))
    magnus = np.log(vapour / 611.2)  # Bolton's formula (1980), and its inverse
    measures = {
        "specific_humidity": humidity,
        "mixing_ratio": humidity / (1 - humidity),
        "vapour_pressure": vapour,
        "dew_point": 273.15 + 243.5 * magnus / (17.67 - magnus),
        "relative_humidity": 100 * vapour / (611.2 * np.exp(17.67 * (temperature - 273.15) / (temperature - 29.65))),
    }
    common = {"lat": 40, "month": 11, "levels": "2.5:20:0.5"}
    refractivity = 0.776 * pressure / temperature + 3730 * vapour / temperature**2
    expected = bc.forward(**common, geopotential_height=height, refractivity=refractivity).bending_angle
    lowest_only = np.where(height == 0, 1, np.nan)
    for name, values in measures.items():
        for heights, pressures in ((height * lowest_only, pressure), (height, pressure * lowest_only)):
            air = {"geopotential_height": heights, "pressure": pressures, "temperature": temperature, name: values}
            np.testing.assert_allclose(bc.forward(**common, **air).bending_angle, expected, rtol=2e-3, err_msg=name)

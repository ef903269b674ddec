"""Stand-ins for published monthly zonal means of bending angle, made from air whose angles have a closed form.

They follow their publishers' descriptions as far as those go. No real file of either kind was at hand.
"""

import calendar
from datetime import date

import numpy as np
import xarray as xr
from scipy.special import k0e

import baroclim_core as bc

LAT = np.arange(-87.5, 90, 5)
HEIGHT = np.arange(301) / 5  # km
FACTOR = 1.04


def exponential_air(impact_altitude):
    """Altitude and angle where ln n = A exp(-h / H): the angle is 2 ln n (a / H) K0(a / H) exp(a / H)."""
    radius, log_index = 6371 + impact_altitude, 3.6e-4 * np.exp(-impact_altitude / 6.9)
    return radius / np.exp(log_index) - 6371, 2 * log_index * radius / 6.9 * k0e(radius / 6.9)


def true_angles(month, kind="impact-altitude"):
    """The default model times FACTOR, on (lat, HEIGHT)."""
    if kind == "impact-altitude":
        return FACTOR * bc.load().bending_angle(LAT[:, None], HEIGHT, month)
    air = bc.load().profile(LAT, month, h_min=3, h_max=61, h_step=0.05)
    height = air.impact_altitude.values
    # The Abel transform is linear, so refractivity has the same factor.
    altitude = (6371 + height) / (1 + 1e-6 * FACTOR * air.refractivity.values) - 6371
    rows = zip(altitude, np.log(FACTOR * air.bending_angle.values), strict=True)
    return np.exp([np.interp(HEIGHT, *row, left=np.nan) for row in rows])


def write_like_mmcgrd(folder, year, month):
    """One month in netCDF-3, with heights in metres, one longitude, an undeclared 999999 and the date in the name."""
    angle = np.where(np.abs(LAT[:, None]) < 45, true_angles(month), np.nan)
    values = np.nan_to_num(angle.T[:, :, None], nan=999999).astype("f4")
    dataset = xr.Dataset(
        {"bending_angle": (("altitude", "lat", "lon"), values, {"units": "rad"})},
        {"altitude": ("altitude", HEIGHT * 1000, {"units": "meters"}), "lat": LAT, "lon": [0.0]},
    )
    day, days = date(year, month, 1).timetuple().tm_yday, calendar.monthrange(year, month)[1]
    path = folder / f"mmcGrd_{year}.{day:03}.{days:03}_0001.0001_nc"
    dataset.to_netcdf(path, format="NETCDF3_CLASSIC", engine="netcdf4")
    return path


def like_starr_and_randel(kind="impact-altitude", months=(1, 2)):
    """A record in one file, with a temperature on heights of its own. It does not say which kind `alt` is."""
    angle = np.array([true_angles(month, kind) for month in months])
    return xr.Dataset(
        {
            "Bend_ang": (("time", "lat", "alt"), angle, {"units": "radians"}),
            "Temp": (("time", "lat", "altitude"), np.full((len(months), len(LAT), 2), 230.0), {"units": "K"}),
        },
        {
            "time": np.array([f"2009-{month:02}" for month in months], "datetime64[ns]"),
            "lat": LAT,
            "alt": ("alt", HEIGHT, {"units": "km", "long_name": "Altitude"}),
            "altitude": ("altitude", [10.0, 40.0], {"units": "km"}),
        },
    )

"""The names that a sounding's columns and keys go by."""

import re
import unicodedata
from functools import lru_cache

from baroclim_core.errors import InputError, shown
from baroclim_core.forward_model.measures import is_unit_for
from baroclim_core.profiles.formats import titles as of_profiles
from baroclim_core.profiles.formats.titles import Title
from baroclim_core.times import CALENDAR_FIELDS
from baroclim_core.units import is_unit_of

NAMING_FIELDS = ("profile", "id")
TIME_FIELDS = ("time", "date", *CALENDAR_FIELDS)
LABEL_FIELDS = (*NAMING_FIELDS, *TIME_FIELDS, "lat", "lon")
SOME_HEIGHT = "height"  # of a kind that its title does not tell

_FIELDS = of_profiles.ranked_fields(
    {
        "altitude": "geometric_altitude geometric_height msl_alt alt",
        "geopotential_height": "geopotential_altitude geopotential geopot gph hght gh zg",
        "pressure": "air_pressure dry_pressure pres press p",
        "temperature": "air_temperature dry_temperature temp t",
        "refractivity": "refrac",
        "specific_humidity": "spfh hus q",
        "mixing_ratio": "humidity_mixing_ratio water_vapour_mixing_ratio water_vapor_mixing_ratio mixr",
        "vapour_pressure": "vapor_pressure water_vapour_pressure water_vapor_pressure",
        "dew_point": "dew_point_temperature dwpt dewp dpt td",
        "relative_humidity": "rel_humidity rel_hum relh rh",
        "impact_altitude": "",
        "radius_of_curvature": "",
        "geoid_undulation": "",
        "id": "station station_id station_number station_identifier wmo_id launch launch_id sounding sonde flight",
        "time": "launch_time release_time observation_time valid_time",
        "lat": "station_latitude",
        "lon": "station_longitude",
    }
)
_LIKE_A_HEIGHT = re.compile(r"height|hgt|alti|elev|geop|h[oö]e?he|(?<![a-z])(?:z|h|alt|gp)(?![a-z])")
_NO_HEIGHT = re.compile(r"impact|continued|heights_from|refraction")  # in our own answers
_LIKE_A_HUMIDITY = re.compile(r"humid|dew|vapou?r|h2o")


@lru_cache(maxsize=1024)
def _title_of(text: str) -> Title:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).strip(" \t\r\n\"'#\ufeff\u200b")
    for name, unit in of_profiles.names_and_units(plain):
        field, rank = _FIELDS.get(of_profiles.letters_of(name.lower()), (None, 0))
        is_bracketed = plain.endswith(("]", ")"))
        if field and (unit is None or is_bracketed or (field not in LABEL_FIELDS and is_unit_for(field, unit))):
            return Title(plain, field, unit or None, rank)
    label = of_profiles.title_of(plain)
    if label.field in LABEL_FIELDS:
        return label._replace(rank=-1 if label.rank == 0 else label.rank)
    if of_profiles.may_be_an_id(label):
        return Title(plain, "id", rank=100)
    return _like_a_height(plain) or Title(plain, None)


def _like_a_height(plain: str) -> Title | None:
    if _NO_HEIGHT.search(plain.lower()):
        return None
    units = [unit for _, unit in of_profiles.names_and_units(plain) if unit and is_unit_of("geopotential", unit)]
    if units and not is_unit_of("length", units[0]) and _LIKE_A_HEIGHT.search(plain.lower()):
        return Title(plain, "geopotential_height", units[0], rank=100)  # its unit tells
    is_a_length = plain.endswith(("]", ")")) and units and is_unit_of("length", units[0])
    return Title(plain, SOME_HEIGHT) if is_a_length or _LIKE_A_HEIGHT.search(plain.lower()) else None


def title_of(text: str) -> Title:
    """`Pressure (hPa)`, `pressure_hPa` and `PRES [hPa]` are all the field `pressure` in hPa."""
    return _title_of(text[:100])


def is_like_a_humidity(title: Title) -> bool:
    return title.field is None and _LIKE_A_HUMIDITY.search(title.text.lower()) is not None


def which_height(title: Title) -> InputError:
    return InputError(
        f"is {shown(title.text)} a geopotential height, as radiosondes report it, or an altitude above sea level? "
        "They differ by 140 m at 30 km, which is 2 % in angle. Call it `geopotential_height` or `altitude`, or "
        "remove it if it is neither"
    )

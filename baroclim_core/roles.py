"""Which variable of a gridded netCDF file plays which role.

It is found by its CF standard name or by a usual name. The user can name it instead, and give its unit.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from baroclim_core.errors import ParameterError
from baroclim_core.units import is_unit_of, spelling_of


class Role(NamedTuple):
    standard_names: str
    usual_names: str  # in lower case, the likeliest first
    kind: str = ""  # of its unit, as in units.py; empty for what has none
    unit: str = ""  # ours


ROLES = {
    "bending_angle": Role("", "bending_angle bend_ang bendang bendingangle bangle bending", "angle", "rad"),
    "count": Role("number_of_observations", "count n_profiles num_profiles number_of_profiles nobs n_obs"),
    "standard_error": Role("", "standard_error bending_angle_standard_error", "angle", "rad"),
    "height": Role("altitude", "impact_altitude altitude alt msl_alt impact_height height", "length", "km"),
    "temperature": Role(
        "air_temperature",
        "ta t tmp temp temperature air air_temperature temperature_isobaric tmpprs var130",
        "temperature",
        "K",
    ),
    "geopotential": Role(
        "geopotential_height geopotential",
        "zg z hgt gh h geopotential geopotential_height z3 geopotential_height_isobaric hgtprs var129 var156",
        "geopotential",
        "km",
    ),
    "specific_humidity": Role(
        "specific_humidity",
        "hus q qv spfh shum specific_humidity specific_humidity_isobaric spfhprs var133",
        "mass ratio",
        "kg/kg",
    ),
    "relative_humidity": Role(
        "relative_humidity", "hur r rh rhum relative_humidity relative_humidity_isobaric rhprs var157", "share", "1"
    ),
    "surface_pressure": Role(
        "surface_air_pressure", "sp ps aps surface_pressure pressfc pres-sfc var134", "pressure", "Pa"
    ),
    "log_surface_pressure": Role("", "lnsp lsp logarithm_of_surface_pressure var152"),
    "surface_geopotential": Role(
        "surface_geopotential surface_altitude",
        "phis geosp orog zs hgtsfc gp-sfc geopotential_at_surface surface_geopotential",
        "geopotential",
        "km",
    ),
    "pressure": Role("air_pressure", "plev pressure_level level lev pressure isobaricinhpa", "pressure", "Pa"),
    "model_level": Role(
        "model_level_number atmosphere_hybrid_sigma_pressure_coordinate hybrid_sigma_pressure",
        "model_level hybrid hybrid_level model_level_number mlev pfull",
    ),
    "latitude": Role("latitude", "lat latitude"),
    "longitude": Role("longitude", "lon longitude"),
    "time": Role("time", "time valid_time date month"),
}
_UNITS_OF_PLACES = {"latitude": ("degnorth", "degn"), "longitude": ("degeast", "dege")}  # as `spelling_of` gives them


class Named(NamedTuple):
    """What the user says of a role's variable. Either part may be empty."""

    name: str = ""
    unit: str = ""


def parse_variables(entries: Iterable[str], roles: Collection[str]) -> dict[str, Named]:
    """From texts of the form ROLE=NAME or ROLE=NAME:UNIT, for some of `roles`."""
    named = {}
    for entry in entries:
        role, _, value = entry.partition("=")
        role = role.strip().lower().replace("-", "_")
        if role not in roles or role in named or not value:
            allowed = f"ROLE=NAME or ROLE=NAME:UNIT, once for each role; the roles are {', '.join(roles)}"
            raise ParameterError("variable", allowed, entry)
        name, _, unit = value.partition(":")
        named[role] = Named(name.strip(), unit.strip())
    return named


def candidates(role: str, attributes: Mapping[str, Mapping[str, Any]], named: Mapping[str, Named]) -> list[str]:
    """The variables that may have a role, the likeliest first. `attributes` has those of each variable, by its name.

    A name's tail after `-` does not count.
    """
    given = named.get(role, Named()).name
    if given:
        return [given] if given in attributes else []
    standard_names = ROLES[role].standard_names.split()
    found = [name for name, own in attributes.items() if str(own.get("standard_name")) in standard_names]
    for usual in ROLES[role].usual_names.split():
        found += [name for name in attributes if f"{name.lower()}-".startswith(f"{usual}-")]
    return list(dict.fromkeys(found))


def is_unit_of_axis(role: str, label: str) -> bool:
    """An axis that has no usual name is known by its unit."""
    if role in _UNITS_OF_PLACES:
        return spelling_of(label) in _UNITS_OF_PLACES[role]
    return is_unit_of(ROLES[role].kind, label)

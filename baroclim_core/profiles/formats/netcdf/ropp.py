"""The ROM SAF's netCDF layout, read and given back.

A file has one or many profiles, padded to one length, with lengths in m. Our retrieval replaces the optimized angle
in level 1b, and all of level 2a.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.files.netcdf import Buffer
from baroclim_core.physics.gravity import geopotential_height
from baroclim_core.profiles.assembly import ProfileFields
from baroclim_core.profiles.formats.netcdf.giving_back.draft import Draft, DraftVariable
from baroclim_core.profiles.formats.netcdf.giving_back.editor import Arrangement, Editor, Place, text_of
from baroclim_core.profiles.formats.netcdf.providers import each_profile
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues
from baroclim_core.profiles.old_levels import OldLevels
from baroclim_core.profiles.original import Maker, Retrieved
from baroclim_core.profiles.profile import Profile
from baroclim_core.profiles.quality import ROPP_FLAGS, from_ropp_flags
from baroclim_core.profiles.signals import Series, has_values, on_common_levels
from baroclim_core.times import CALENDAR_FIELDS, calendar_time

MARKS = ("bangle", "bangle_L1")
ALSO_HAS = ("impact", "impact_L1")
RADIUS = "roc"
_LABELS = (RADIUS, "undulation", "lat", "lon", "year")
_MANY = 16  # profiles

_FILL = -99999000.0
_HEIGHTS = (-1000, 150_000)
_IMPACT = Place("impact_parameter", "metres", "Impact parameter of the optimized angle", "f8", (6.2e6, 6.6e6))
_OPTIMIZED = Place("optimized_bending_angle", "radians", "Optimized bending angle", "f8", (-0.001, 0.1))
_OPTIMIZED_ERROR = Place("bending_angle_uncertainty", "radians", "Optimized angle's error", "f8", (0, 0.01))
_LEVEL_2A = {
    "alt_refrac": Place("altitude", "metres", "Altitude above the geoid", "f4", _HEIGHTS),
    "geop_refrac": Place("geopotential_height", "geopotential metres", "Geopotential height", "f4", _HEIGHTS),
    "refrac": Place("refractivity", "N-units", "Refractivity", "f8", (0, 500)),
    "refrac_sigma": Place("refractivity_uncertainty", "N-units", "Refractivity's error", "f8", (0, 50)),
    "dry_temp": Place("dry_temperature", "kelvin", "Dry temperature", "f8", (150, 350)),
    "dry_temp_sigma": Place("dry_temperature_uncertainty", "kelvin", "Dry temperature's error", "f8", (0, 50)),
}
_WHERE_PRESENT = {"dry_press": Place("dry_pressure", "hPa", "Dry pressure")}
_QUALITY = Place("quality", "percent", "Confidence, which is 0 for a bad profile", "f4", (0, 100))
_WITH_QUALITY = ("bangle_opt", "refrac", "dry_temp", "dry_press")
_UNSET_FLAGS = 65535
_ONE_D_VAR_LEVELS = "dim_lev2b"
# Whatever else is named for a retrieved quantity, such as the surface pressure or a tropopause, came from the old one.
_DERIVED = re.compile(r"refrac|dry|temp|press|shum|_opt(_|$)")
_SAME_LEVEL = 1e-3  # m


def holds_many_profiles(head: Buffer) -> bool:
    """From the first bytes of a classic file, which have the number of records and the dimensions' names."""
    return head[:3] == b"CDF" and int.from_bytes(head[4:8]) > _MANY and b"dim_unlim" in head[:512]


def _series(file: NetcdfValues, suffix: str, row: int | None) -> Series | None:
    angle = file.levels(f"bangle{suffix}", "bending_angle", "rad", row)
    if angle is None:
        return None
    own = f"impact{suffix}"
    parameter = file.levels(own if file.variable(own) else "impact", "impact_parameter", "m", row)
    return None if parameter is None else Series(parameter, angle)


def _name(file: NetcdfValues, path: str, row: int | None) -> str | None:
    name = (file.text(path, row) or "").strip()
    return None if name.upper() in ("", "UNKNOWN", "UNKN", "U999") else name


def _time(file: NetcdfValues, row: int | None) -> datetime | None:
    *date, second = (file.scalar(name, row=row) for name in CALENDAR_FIELDS)
    milliseconds = file.scalar("msec", row=row) or 0
    return calendar_time([*date, (second or 0) + (milliseconds / 1000 if 0 < milliseconds < 1000 else 0)])


def _frequency(file: NetcdfValues, path: str, row: int | None) -> float | None:
    """The file has one for each sample of the phase, and may fill in only the first."""
    values = file.numbers(path, row)
    return float(np.fmax.reduce(values, axis=None)) if values is not None and has_values(values.ravel()) else None


def _fields(file: NetcdfValues, row: int | None) -> ProfileFields:
    transmitter = _name(file, "gns_id", row)
    parameter = file.optional_levels("impact" if file.variable("impact") else "impact_L1", "impact_parameter", "m", row)
    of_optimized = file.optional_levels("impact_opt", "impact_parameter", "m", row)
    return ProfileFields(
        angles=on_common_levels(_series(file, "", row), _series(file, "_L1", row), _series(file, "_L2", row)),
        frequencies=(_frequency(file, "L1_freq", row), _frequency(file, "L2_freq", row)),
        id=_name(file, "occ_id", row),
        receiver=_name(file, "leo_id", row),
        transmitter=transmitter and re.sub(r"^(\D)0(\d\d)$", r"\1\2", transmitter),  # G002 is G02 everywhere else
        time=_time(file, row),
        lat=file.scalar("lat", "lat", "degrees", row),
        lon=file.scalar("lon", "lon", "degrees", row),
        radius_of_curvature=file.scalar("roc", "radius_of_curvature", "m", row),
        geoid_undulation=file.scalar("undulation", "geoid_undulation", "m", row),
        quality=from_ropp_flags(file.scalar("pcd", row=row), file.scalar("overall_qual", row=row)),
        provider=file.provider_results("alt_refrac", "m", "refrac", "dry_temp", row),
        providers_angle=file.providers_angle(parameter if of_optimized is None else of_optimized, "bangle_opt", row),
        track=file.track(parameter, "lat_tp", "lon_tp", row),
    )


def profiles_in(file: NetcdfValues) -> Iterator[Profile]:
    return each_profile(file, _LABELS, _fields)


def _impact_parameters(editor: Editor, table: Arrangement, profiles: Sequence[Retrieved]) -> Floats:
    parameter = table.quantity(profiles, "impact_parameter")
    if "impact" not in editor.draft.variables:
        return parameter
    own = editor.numbers("impact").reshape(parameter.shape)  # the file's numbers, without our arithmetic's rounding
    return np.where(np.abs(own - parameter) < _SAME_LEVEL, own, parameter)


def _mark_bad_profiles(editor: Editor, table: Arrangement, profiles: Sequence[Retrieved]) -> list[bool]:
    """Returns whether we or the provider faulted each."""
    variables = editor.draft.variables

    def of_each_profile(name: str) -> Floats:
        return editor.numbers(name).ravel() if name in variables else np.full(len(profiles), np.nan)

    confidence = of_each_profile("overall_qual")
    flags = []
    for old_flags, percent, profile in zip(of_each_profile("pcd"), confidence, profiles, strict=True):
        flags.append(ROPP_FLAGS.of_bad_profile(None if np.isnan(old_flags) else old_flags, percent, profile.own_fault))
    are_bad = [one is not None for one in flags]
    if not any(are_bad):
        return are_bad

    if "pcd" not in variables:
        unset = np.full(editor.draft.shape_of(table.profile_dimensions), _UNSET_FLAGS, "i4")
        attributes = {"long_name": "Quality flags", "units": "bits"}
        variables["pcd"] = DraftVariable(table.profile_dimensions, unset, attributes)
    for row in np.flatnonzero(are_bad):
        variables["pcd"].values.flat[row] = flags[row]
    dimensions = variables["overall_qual"].dimensions if "overall_qual" in variables else table.profile_dimensions
    editor.put("overall_qual", _QUALITY, dimensions, np.where(are_bad, 0, confidence))
    return are_bad


def _air_dimension(draft: Draft, table: Arrangement) -> str:
    old = next((draft.variables[name].dimensions for name in _LEVEL_2A if name in draft.variables), ())
    return next((name for name in old if name not in table.profile_dimensions), "dim_lev2a")


def _old_values(editor: Editor, table: Arrangement, air_levels: str, profiles: int) -> dict[str, Floats]:
    """The provider's heights, errors and confidence by variable, each in the shape (profile, level)."""
    on_rays = table.dimensions
    on_air = table.on(air_levels)
    old = {name: editor.get(name, _QUALITY, on_rays) for name in ("bangle_qual", "bangle_opt_qual")}
    old["bangle_sigma"] = editor.get("bangle_sigma", _OPTIMIZED_ERROR, on_rays)
    old["bangle_opt_sigma"] = editor.providers_errors("bangle_opt_sigma", _OPTIMIZED_ERROR, on_rays)
    old["alt_refrac"] = editor.get("alt_refrac", _LEVEL_2A["alt_refrac"], on_air)
    old["refrac_qual"] = editor.get("refrac_qual", _QUALITY, on_air)
    for name in ("refrac_sigma", "dry_temp_sigma"):
        old[name] = editor.providers_errors(name, _LEVEL_2A[name], on_air)
    return {name: table.rows(values, profiles) for name, values in old.items()}


def _new_values(profile: Retrieved, old: dict[str, Floats], is_bad: bool) -> dict[str, Floats]:
    """One profile's values by variable."""
    rays = OldLevels(profile.altitude, profile, are_rays=True)
    air = OldLevels(old["alt_refrac"], profile)
    altitude = air.altitudes()
    angle_error = np.fmax(old["bangle_sigma"], old["bangle_opt_sigma"])
    angle_quality = rays.confidence(np.fmin(old["bangle_qual"], old["bangle_opt_qual"]))
    if is_bad:
        angle_quality[:] = 0
    air_quality = np.minimum(angle_quality, air.confidence(old["refrac_qual"]))
    return {
        "bangle_opt": profile.optimized_bending_angle,
        "bangle_opt_sigma": rays.error(profile.bending_angle_uncertainty, angle_error),
        "bangle_opt_qual": angle_quality,
        "alt_refrac": altitude,
        "geop_refrac": geopotential_height(profile.lat, altitude),
        "refrac": profile.refractivity,
        "refrac_sigma": air.error(profile.refractivity_uncertainty, old["refrac_sigma"]),
        "refrac_qual": air_quality,
        "dry_temp": profile.dry_temperature,
        "dry_temp_sigma": air.error(profile.dry_temperature_uncertainty, old["dry_temp_sigma"]),
        "dry_temp_qual": air_quality,
        "dry_press": profile.dry_pressure,
        "dry_press_qual": air_quality,
    }


def _put_levels(editor: Editor, table: Arrangement, profiles: Sequence[Retrieved], are_bad: Sequence[bool]) -> None:
    draft = editor.draft
    air_levels = _air_dimension(draft, table)
    if air_levels not in draft.dimensions:
        editor.renew(air_levels, table.levels)
    old = _old_values(editor, table, air_levels, len(profiles))
    rows = []
    for row, profile in enumerate(profiles):
        rows.append(_new_values(profile, {name: values[row] for name, values in old.items()}, are_bad[row]))
    new = {name: table.of([row[name] for row in rows]) for name in rows[0]}

    for name, variable in draft.variables.items():
        if _ONE_D_VAR_LEVELS in variable.dimensions or _DERIVED.search(name):
            editor.clear(variable)
    if air_levels != table.level_dimension:
        editor.renew(air_levels, table.levels)
    editor.put("impact_opt", _IMPACT, table.dimensions, _impact_parameters(editor, table, profiles))
    editor.put("bangle_opt", _OPTIMIZED, table.dimensions, new["bangle_opt"])
    editor.put("bangle_opt_sigma", _OPTIMIZED_ERROR, table.dimensions, new["bangle_opt_sigma"])
    for name, place in (_LEVEL_2A | _WHERE_PRESENT).items():
        if name in _LEVEL_2A or name in draft.variables:
            editor.put(name, place, table.on(air_levels), new[name])
    for name in filter(draft.variables.__contains__, _WITH_QUALITY):
        quality = new[f"{name}_qual"]
        is_missing = np.isnan(editor.numbers(name)).reshape(quality.shape)
        editor.put(f"{name}_qual", _QUALITY, draft.variables[name].dimensions, np.where(is_missing, np.nan, quality))


def put_retrieval(draft: Draft, table: Arrangement, profiles: Sequence[Retrieved], maker: Maker) -> None:
    editor = Editor(draft, _FILL)
    are_bad = _mark_bad_profiles(editor, table, profiles)
    _put_levels(editor, table, profiles, are_bad)

    # The method of the observed angle is still the provider's.
    observed = editor.replaced_attributes().get("bangle_method", text_of(draft.attributes.get("bangle_method", "")))
    observed = observed.replace("(StatOpt)", "").strip() or "UNKNOWN"
    attributes = {
        "processing_software": maker.software,
        "bangle_method": f"{observed}; optimized by baroclim ({maker.method})",
        "refrac_method": "Abel transform (baroclim)",
    }
    if "meteo_method" in draft.attributes:
        attributes["meteo_method"] = "UNKNOWN"
    if maker.centre:
        attributes["processing_centre"] = maker.centre.label
    editor.sign(maker, attributes)

"""UCAR's atmPrf, old and new, read and given back.

Lengths are in km, and a file has one profile unless a user has gathered them. Its levels are the rays, so each keeps
its place and its position.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.notices import Notice
from baroclim_core.profiles.assembly import ProfileFields
from baroclim_core.profiles.formats.netcdf.giving_back.draft import Draft, DraftVariable
from baroclim_core.profiles.formats.netcdf.giving_back.editor import Arrangement, Editor, Place, text_of
from baroclim_core.profiles.formats.netcdf.providers import each_profile
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues
from baroclim_core.profiles.old_levels import OldLevels
from baroclim_core.profiles.original import Maker, Retrieved
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL, Profile
from baroclim_core.profiles.quality import Quality
from baroclim_core.profiles.signals import Angles
from baroclim_core.times import CALENDAR_FIELDS, calendar_time, gps_to_utc

MARKS = ("Bend_ang", "Bend_ang1")
ALSO_HAS = ("Impact_parm", "Impact_height")
RADIUS = "rfict"
_LABELS = (RADIUS, "rgeoid", "lat", "lon", "year")
_STAMP = re.compile(r"(\w+)\.\d{4}\.\d{3}\.\d\d\.\d\d\.(\w+)")

_FILL = -999.0
_ALTITUDE = Place("altitude", "km", "Altitude above the geoid", "f4")
_VALUES = {
    "Ref": Place("refractivity", "N", "Refractivity", "f4"),
    "Pres": Place("dry_pressure", "mb", "Dry pressure", "f4"),
    "Temp": Place("dry_temperature", "C", "Dry temperature", "f4"),
    "Opt_bend_ang": Place("optimized_bending_angle", "rad", "Optimized bending angle"),
}
_OBSERVED_ERROR = "Bend_ang_stdv"  # of the observed angle, and so it stays
# Each of our errors, with the provider's variable that knows the troposphere's.
_ERRORS = {
    "Ref_stdv": (Place("refractivity_uncertainty", "N", "Refractivity's error", "f4"), "Ref_stdv"),
    "Opt_bend_ang_stdv": (Place("bending_angle_uncertainty", "rad", "Optimized angle's error", "f4"), _OBSERVED_ERROR),
}
# Other variables that are named for a retrieved quantity.
_DERIVED_VARIABLES = re.compile(r"(?i)(ref|pres|temp|geop|opt|dry)(_|$)|geop")
# The tropopauses, the refractivity's steepest gradient and its largest departure, and where the optimization began.
_DERIVED_VALUES = re.compile(r"tr[htp](wmo|cp)\d*$|z?dnmin$|(dif|z)maxref$|zso$")
_OUR_ERRORS = re.compile(r"(; )?baroclim: .*", re.DOTALL)


def _geoid_left_in(height: Floats, provider: dict[str, Floats], radius: float, undulation: float) -> bool | None:
    """Whether Impact_height is above the ellipsoid. None where the file cannot show it.

    From a = n r, the impact altitude is z + 1e-6 N (radius + undulation + z), with all lengths in km.
    """
    if "refractivity" not in provider or len(provider["altitude"]) != len(height):
        return None
    sample = slice(None, None, len(height) // 256 + 1)
    altitude = provider["altitude"][sample]
    refractivity = provider["refractivity"][sample]
    excess = height[sample] - altitude - 1e-6 * refractivity * (radius + undulation + altitude)
    excess = np.sort(excess[np.isfinite(excess)])
    if not len(excess):
        return None
    median = excess[len(excess) // 2]
    return bool(abs(median - undulation) < abs(median))


def _impact_altitude(file: NetcdfValues, fields: ProfileFields, row: int | None) -> Floats | None:
    """From Impact_height, in which some producers leave the geoid."""
    height = file.levels("Impact_height", "impact_altitude", "km", row)
    if height is None or not fields.radius_of_curvature or not fields.geoid_undulation:
        return height
    undulation = fields.geoid_undulation / 1000
    left_in = _geoid_left_in(height, fields.provider, fields.radius_of_curvature / 1000, undulation)
    if left_in is None:
        sentence = "Impact_height is taken as above the geoid; no Ref confirms it"
        fields.warnings.append(Notice("height_reference_assumed", sentence))
    return height - undulation if left_in else height


def _fields(file: NetcdfValues, row: int | None) -> ProfileFields:
    stamp = (file.text("fileStamp", row) or "").strip()
    satellites = _STAMP.match(stamp)
    gps_clock = calendar_time([file.scalar(name, row=row) for name in CALENDAR_FIELDS])
    fields = ProfileFields(
        angles=Angles(
            height=file.levels("Impact_parm", "impact_parameter", "km", row),
            corrected=file.levels("Bend_ang", "bending_angle", "rad", row),
            first=file.levels("Bend_ang1", "bending_angle_l1", "rad", row),
            second=file.levels("Bend_ang2", "bending_angle_l2", "rad", row),
        ),
        frequencies=(file.scalar("freq1", row=row), file.scalar("freq2", row=row)),
        id=stamp,
        receiver=satellites[1] if satellites else None,
        transmitter=satellites[2] if satellites else None,
        time=gps_to_utc(gps_clock) if gps_clock else None,
        lat=file.scalar("lat", row=row),
        lon=file.scalar("lon", row=row),
        radius_of_curvature=file.scalar(RADIUS, "radius_of_curvature", "km", row),
        geoid_undulation=file.scalar("rgeoid", "geoid_undulation", "km", row),
        provider=file.provider_results("MSL_alt", "km", "Ref", "Temp", row),
    )
    if (bad := file.scalar("bad", row=row)) is not None:
        fields.quality = Quality(NON_NOMINAL if bad else NOMINAL)
    if row and RADIUS in file.attributes and not file.variable(RADIUS):
        sentence = (
            "the file joins several profiles, but has the attributes of only one: radius, place and time may be wrong"
        )
        fields.warnings.append(Notice("radius_assumed", sentence))
    if fields.angles.height is None:
        fields.angles = fields.angles._replace(height=_impact_altitude(file, fields, row))
        fields.heights_are_altitudes = True
    fields.providers_angle = file.providers_angle(fields.angles.height, "Opt_bend_ang", row)
    fields.track = file.track(fields.angles.height, "Lat", "Lon", row)
    return fields


def profiles_in(file: NetcdfValues) -> Iterator[Profile]:
    return each_profile(file, _LABELS, _fields)


def _like(old: object, number: float) -> object:
    """A number in the type that an attribute had, which may be text."""
    if isinstance(old, str | bytes):
        return f"{number:g}"
    return np.full_like(old, number) if np.can_cast(np.min_scalar_type(int(number)), np.asarray(old).dtype) else number


def _with_faults(errors: str, profile: Retrieved) -> str:
    if not profile.fault_codes:
        return errors
    providers = _OUR_ERRORS.sub("", errors).strip()
    ours = f"baroclim: {', '.join(profile.fault_codes)}"
    return f"{providers}; {ours}" if providers else ours


def _flag_row(variable: DraftVariable, row: int) -> None:
    if variable.values.dtype.kind == "S":
        characters = variable.values.reshape(len(np.atleast_1d(variable.values)), -1)[row]
        characters[:] = b""
        characters[0] = b"1"
    else:
        variable.values.flat[row] = "1" if variable.values.dtype == object else 1


def _flag_gathered(draft: Draft, table: Arrangement, profiles: Sequence[Retrieved]) -> None:
    """Several files in one have their attributes as variables."""
    if "bad" not in draft.variables:
        flags = np.full(
            draft.shape_of(table.profile_dimensions), int(text_of(draft.attributes.get("bad")) == "1"), "i4"
        )
        draft.variables["bad"] = DraftVariable(table.profile_dimensions, flags, {})
    errors = draft.variables.get("errstr")
    for row, profile in enumerate(profiles):
        if profile.is_bad:
            _flag_row(draft.variables["bad"], row)
            if errors and errors.values.dtype == object:
                errors.values.flat[row] = _with_faults(errors.values.flat[row], profile)


def _flag(draft: Draft, table: Arrangement, profiles: Sequence[Retrieved]) -> None:
    """A provider's own `bad` stays, since it may be about the observation."""
    if not any(profile.is_bad for profile in profiles):
        return
    if len(profiles) > 1 or "bad" in draft.variables:
        _flag_gathered(draft, table, profiles)
    if len(profiles) == 1:
        draft.attributes["bad"] = b"1"  # as a character, since DART takes a profile whose flag is a number
        if profiles[0].fault_codes:
            draft.attributes["errstr"] = _with_faults(text_of(draft.attributes.get("errstr", "")), profiles[0]).encode()


def _new_levels(editor: Editor, table: Arrangement, profiles: Sequence[Retrieved]) -> dict[str, tuple[Place, Floats]]:
    """What goes into each variable. Neither heights nor values have holes, since DART interpolates fill values."""

    def old_rows(name: str, place: Place) -> Floats:
        read = editor.providers_errors if name.endswith("_stdv") else editor.get
        return table.rows(read(name, place, table.dimensions), len(profiles))

    old_altitudes = old_rows("MSL_alt", _ALTITUDE)
    levels = [OldLevels(*pair, are_rays=True) for pair in zip(old_altitudes, profiles, strict=True)]
    altitudes = np.array([one.altitudes() for one in levels])
    rows = {"MSL_alt": (_ALTITUDE, list(altitudes))}
    for name, variable in editor.draft.variables.items():
        if name.endswith("_alt") and name not in rows and variable.dimensions == table.dimensions:  # as Ellip_alt
            moved_by = np.nan_to_num(altitudes - old_altitudes)
            rows[name] = _ALTITUDE, list(old_rows(name, _ALTITUDE) + moved_by)
    for name, place in _VALUES.items():
        each = zip(levels, profiles, old_rows(name, place), strict=True)
        rows[name] = place, [one.bridged(getattr(profile, place.quantity), old) for one, profile, old in each]
    for name, (place, old_name) in _ERRORS.items():
        each = zip(levels, profiles, old_rows(old_name, place), strict=True)
        rows[name] = place, [one.error(getattr(profile, place.quantity), old) for one, profile, old in each]
    return {name: (place, table.of(values)) for name, (place, values) in rows.items()}


def _clear_derived(editor: Editor, table: Arrangement) -> None:
    draft = editor.draft
    for name, variable in draft.variables.items():
        is_on_levels = table.level_dimension in variable.dimensions
        is_derived = (_DERIVED_VARIABLES if is_on_levels else _DERIVED_VALUES).match(name)
        if is_derived or (name == _OBSERVED_ERROR and editor.lost_providers_errors):
            editor.clear(variable)
    for name in filter(_DERIVED_VALUES.match, draft.attributes):
        draft.attributes[name] = _like(draft.attributes[name], _FILL)


def put_retrieval(draft: Draft, table: Arrangement, profiles: Sequence[Retrieved], maker: Maker) -> None:
    editor = Editor(draft, _FILL)
    new_levels = _new_levels(editor, table, profiles)
    _clear_derived(editor, table)
    for name, (place, values) in new_levels.items():
        editor.put(name, place, table.dimensions, values)
    _flag(draft, table, profiles)
    attributes = {"inverter": maker.software}
    if maker.centre:
        attributes["center"] = maker.centre.label
    editor.sign(maker, attributes)

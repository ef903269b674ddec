"""Our retrieval in an atmPrf file. Its levels are the rays, so each keeps its place and its position."""

import re
from collections.abc import Sequence

import numpy as np

from baroclim_core.profiles.formats.netcdf.giving_back.draft import Draft, DraftVariable
from baroclim_core.profiles.formats.netcdf.giving_back.editor import Arrangement, Editor, Place, text_of
from baroclim_core.profiles.original import Maker, Retrieved

_FILL = -999.0
_PLACES = {
    "MSL_alt": Place("altitude", "km", "Altitude above the geoid", "f4"),
    "Ref": Place("refractivity", "N", "Refractivity", "f4"),
    "Ref_stdv": Place("refractivity_uncertainty", "N", "Refractivity's error", "f4"),
    "Pres": Place("dry_pressure", "mb", "Dry pressure", "f4"),
    "Temp": Place("dry_temperature", "C", "Dry temperature", "f4"),
    "Opt_bend_ang": Place("optimized_bending_angle", "rad", "Optimized bending angle"),
    "Bend_ang_stdv": Place("bending_angle_uncertainty", "rad", "Optimized angle's error", "f4"),
}
# Other variables that are named for a retrieved quantity, such as Ellip_alt.
_DERIVED_VARIABLES = re.compile(r"(?i)(ref|pres|temp|geop|opt|dry)(_|$)|geop|.*_alt$")
# The tropopauses, the refractivity's steepest gradient and its largest departure, and where the optimization began.
_DERIVED_VALUES = re.compile(r"tr[htp](wmo|cp)\d*$|z?dnmin$|(dif|z)maxref$|zso$")
_OUR_ERRORS = re.compile(r"(; )?baroclim: .*", re.DOTALL)


def _like(old: object, number: float) -> object:
    """A number in the type that an attribute had, which may be text."""
    if isinstance(old, str | bytes):
        return f"{number:g}"
    return np.full_like(old, number) if np.can_cast(np.min_scalar_type(int(number)), np.asarray(old).dtype) else number


def _with_faults(errors: str, profile: Retrieved) -> str:
    return "; ".join(filter(None, [_OUR_ERRORS.sub("", errors).strip(), f"baroclim: {', '.join(profile.faults)}"]))


def _flag_row(variable: DraftVariable, row: int) -> None:
    if variable.values.dtype.kind == "S":
        characters = variable.values.reshape(len(np.atleast_1d(variable.values)), -1)[row]
        characters[:], characters[0] = b"", b"1"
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
        if not profile.is_nominal:
            _flag_row(draft.variables["bad"], row)
            if errors and errors.values.dtype == object:
                errors.values.flat[row] = _with_faults(errors.values.flat[row], profile)


def _flag(draft: Draft, table: Arrangement, profiles: Sequence[Retrieved]) -> None:
    """A provider's own `bad` stays, since it may be about the observation."""
    if all(profile.is_nominal for profile in profiles):
        return
    if len(profiles) > 1 or "bad" in draft.variables:
        _flag_gathered(draft, table, profiles)
    else:
        draft.attributes["bad"] = _like(draft.attributes.get("bad", ""), 1)
        draft.attributes["errstr"] = _with_faults(text_of(draft.attributes.get("errstr", "")), profiles[0]).encode()


def put_retrieval(draft: Draft, table: Arrangement, profiles: Sequence[Retrieved], maker: Maker) -> None:
    editor = Editor(draft, _FILL)
    for name, variable in draft.variables.items():
        is_on_levels = table.level_dimension in variable.dimensions
        if (_DERIVED_VARIABLES if is_on_levels else _DERIVED_VALUES).match(name):
            editor.clear(variable)
    for name in filter(_DERIVED_VALUES.match, draft.attributes):
        draft.attributes[name] = _like(draft.attributes[name], _FILL)
    for name, place in _PLACES.items():
        editor.put(name, place, table.dimensions, table.quantity(profiles, place.quantity))
    _flag(draft, table, profiles)
    editor.sign(maker, {"inverter": maker.software} | ({"center": maker.centre.label} if maker.centre else {}))

"""Our retrieval in a ROPP file: the optimized angle in level 1b, and all of level 2a."""

import re
from collections.abc import Sequence

import numpy as np

from baroclim_core.profiles.formats.netcdf.giving_back.draft import Draft, DraftVariable
from baroclim_core.profiles.formats.netcdf.giving_back.editor import Arrangement, Editor, Place, text_of
from baroclim_core.profiles.original import Maker, Retrieved
from baroclim_core.profiles.quality import ROPP_RETRIEVAL_BITS

_FILL = -99999000.0
_HEIGHTS = (-1000, 150_000)
_IMPACT = Place("impact_parameter", "metres", "Impact parameter of the optimized angle", "f8", (6.2e6, 6.6e6))
_LEVEL_1B = {
    "bangle_opt": Place("optimized_bending_angle", "radians", "Optimized bending angle", "f8", (-0.001, 0.1)),
    "bangle_opt_sigma": Place("bending_angle_uncertainty", "radians", "Optimized angle's error", "f8", (0, 0.01)),
}
_LEVEL_2A = {
    "alt_refrac": Place("altitude", "metres", "Altitude above the geoid", "f4", _HEIGHTS),
    "geop_refrac": Place("geopotential_height", "geopotential metres", "Geopotential height", "f4", _HEIGHTS),
    "refrac": Place("refractivity", "N-units", "Refractivity", "f8", (0, 500)),
    "refrac_sigma": Place("refractivity_uncertainty", "N-units", "Refractivity's error", "f8", (0, 50)),
    "dry_temp": Place("dry_temperature", "kelvin", "Dry temperature", "f8", (150, 350)),
    "dry_temp_sigma": Place("dry_temperature_uncertainty", "kelvin", "Dry temperature's error", "f8", (0, 50)),
}
_WHERE_PRESENT = {"dry_press": Place("dry_pressure", "hPa", "Dry pressure")}
_QUALITY = Place("quality", "percent", "100 for a nominal retrieval, and else 0", "f4", (0, 100))
_WITH_QUALITY = ("bangle_opt", "refrac", "dry_temp", "dry_press")
_ONE_D_VAR_LEVELS = "dim_lev2b"
# Whatever else is named for a retrieved quantity, such as the surface pressure or a tropopause, came from the old one.
_DERIVED = re.compile(r"refrac|dry|temp|press|shum|_opt(_|$)")
_SAME_LEVEL = 1e-3  # m


def _put_angles(editor: Editor, table: Arrangement, profiles: Sequence[Retrieved]) -> None:
    parameter = table.quantity(profiles, "impact_parameter")
    if "impact" in editor.draft.variables:  # the file's own numbers, without the rounding of our arithmetic
        own = editor.numbers("impact").reshape(parameter.shape)
        parameter = np.where(np.abs(own - parameter) < _SAME_LEVEL, own, parameter)
    editor.put("impact_opt", _IMPACT, table.dimensions, parameter)
    for name, place in _LEVEL_1B.items():
        editor.put(name, place, table.dimensions, table.quantity(profiles, place.quantity))


def _put_air(editor: Editor, table: Arrangement, profiles: Sequence[Retrieved]) -> None:
    variables = editor.draft.variables
    old = next((variables[name].dimensions for name in _LEVEL_2A if name in variables), ())
    levels = next((name for name in old if name not in table.profile_dimensions), "dim_lev2a")
    if levels != table.level_dimension:
        editor.renew(levels, table.levels)
    for name, place in (_LEVEL_2A | _WHERE_PRESENT).items():
        if name in _LEVEL_2A or name in variables:
            editor.put(name, place, table.on(levels), table.quantity(profiles, place.quantity))


def _flags(editor: Editor, count: int) -> list[int | None]:
    words = editor.numbers("pcd").ravel() if "pcd" in editor.draft.variables else np.full(count, np.nan)
    return [None if np.isnan(word) else int(word) for word in words]


def _put_verdicts(editor: Editor, table: Arrangement, profiles: Sequence[Retrieved]) -> None:
    variables, flags = editor.draft.variables, _flags(editor, len(profiles))
    if editor.was_signed:
        pairs = zip(profiles, map(ROPP_RETRIEVAL_BITS.is_flagged, flags), strict=True)
        profiles = [profile.flagged_before() if is_flagged else profile for profile, is_flagged in pairs]
    percent = table.of([np.full(table.levels, 100.0 * profile.is_nominal) for profile in profiles])
    for name in _WITH_QUALITY:
        if name in variables:
            is_missing = np.isnan(editor.numbers(name)).reshape(percent.shape)
            editor.put(f"{name}_qual", _QUALITY, variables[name].dimensions, np.where(is_missing, np.nan, percent))

    if "pcd" not in variables:
        if all(profile.is_nominal for profile in profiles):
            return
        unset = np.full(editor.draft.shape_of(table.profile_dimensions), 65535, "i4")
        variables["pcd"] = DraftVariable(
            table.profile_dimensions, unset, {"long_name": "Quality flags", "units": "bits"}
        )
    for row, (old, profile) in enumerate(zip(flags, profiles, strict=True)):
        if (new := ROPP_RETRIEVAL_BITS.with_verdict(old, profile.is_nominal)) != old:
            variables["pcd"].values.flat[row] = new


def put_retrieval(draft: Draft, table: Arrangement, profiles: Sequence[Retrieved], maker: Maker) -> None:
    editor = Editor(draft, _FILL)
    for name, variable in draft.variables.items():
        if _ONE_D_VAR_LEVELS in variable.dimensions or _DERIVED.search(name):
            editor.clear(variable)
    _put_angles(editor, table, profiles)
    _put_air(editor, table, profiles)
    _put_verdicts(editor, table, profiles)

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

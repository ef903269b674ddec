"""Fields that a table, a JSON document or a plain netCDF file states by name, in any spelling and unit."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, TypeVar

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import BaroclimError, InputError, shown
from baroclim_core.limits import Limits
from baroclim_core.notices import UNCODED, Notice, reason_of
from baroclim_core.profiles import quality
from baroclim_core.profiles.assembly import (
    LONGEST_TEXT,
    RESULT_FORMAT_VERSION,
    ProfileFields,
    profile_from_fields,
    safe_text,
)
from baroclim_core.profiles.formats.cell_parsing import is_missing, parse_number, parse_truth
from baroclim_core.profiles.formats.titles import (
    ANGLE_FIELDS,
    HEIGHT_FIELDS,
    PROVIDER_FIELDS,
    SECOND_SIGNALS,
    Title,
    ignored_warning,
)
from baroclim_core.profiles.identity import CONSTELLATIONS, wmo_receiver, wmo_transmitter
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL, Profile, number_or_none, without_fill
from baroclim_core.profiles.signals import (
    E5B_FREQUENCY,
    L5_FREQUENCY,
    Angles,
    by_frequency,
    frequencies_in_hertz,
    has_values,
)
from baroclim_core.profiles.units import BY_SIZE, conversion_factor, in_kelvin, is_unit, unit_by_size
from baroclim_core.times import CALENDAR_FIELDS, calendar_time, cf_times, is_cf_time, month_named, parse_time

Value = TypeVar("Value")

DERIVED_LAYOUTS = ("grid", "summary")  # of our own results
NO_OBSERVATION = Notice(
    "result_without_observation",
    "these are gridded or summary results, which no longer hold the observed levels; open them with "
    "baroclim_core.read_results or xarray, or optimize the original files",
)
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,]+)")
# A result that is read again keeps its code only if it is one of these, or a file could invent labels for the metrics.
UNREADABLE_CODES = frozenset(
    """
    damaged_archive damaged_file mangled_upload unreadable_file empty_file no_profile unknown_format unsupported_format
    newer_bufr_tables newer_format result_without_observation link_not_followed limit_exceeded invalid_json
    invalid_table invalid_value invalid_time unknown_unit unknown_frequency missing_field duplicate_field
    unequal_lengths retrieval_failed wrong_unit mixed_profiles not_given_back format_not_given_back
    """.split()  # noqa: SIM905
)
_QUANTITIES = ("lat", "lon", "radius_of_curvature", "geoid_undulation")
_LARGEST_GEOID_IN_KM = 0.11
_QUALITY_WORDS = {"nominal": NOMINAL, "good": NOMINAL, "ok": NOMINAL, "nonnominal": NON_NOMINAL, "bad": NON_NOMINAL}
_NAMED_FREQUENCIES = {"bending_angle_l5": L5_FREQUENCY, "bending_angle_e5b": E5B_FREQUENCY}


@dataclass
class NamedValues:
    """One profile by the field names of titles.py. Arrays are floats already; single values may still be text."""

    values: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str | None] = field(default_factory=dict)
    cells: dict[str, str] = field(default_factory=dict)  # where a single value stood, such as "line 4, column lat"
    ignored: list[str] = field(default_factory=list)  # titles
    vague: dict[str, str] = field(default_factory=dict)  # by field, a title that may mean something else
    problem: str | None = None

    def copy(self) -> "NamedValues":
        return NamedValues(
            dict(self.values), dict(self.units), dict(self.cells), list(self.ignored), dict(self.vague), self.problem
        )

    def state(self, title: Title, value: Any, cell: str | None = None) -> None:
        """Take a single value, in place of one that was stated for all profiles."""
        name = str(title.field)
        self.values[name] = value
        self.cells.pop(name, None)
        self.vague.pop(name, None)
        if cell:
            self.cells[name] = cell
        if title.is_vague:
            self.vague[name] = title.text

    def refuse(self, error: BaroclimError, where: str | None = None) -> None:
        """Keep the first problem, and go on: the row of an unreadable profile shows what could be read."""
        if self.problem is None:
            reason = reason_of(error)
            self.problem = Notice(reason.code, f"{where}: {reason}") if where else reason

    @property
    def is_result(self) -> bool:
        """Whether it is one of our own results, whose other columns are ours too."""
        return "format_version" in self.values or "optimized_bending_angle" in self.values

    def parsed(self, name: str, parse: Callable[[Any], Value]) -> Value | None:
        value = self.values.get(name)
        if value is None or (isinstance(value, str) and is_missing(value)):
            return None
        try:
            return parse(value)
        except InputError as error:
            if name in self.vague:
                self.ignored.append(self.vague[name])
            else:
                self.refuse(error, self.cells.get(name, None if str(error).startswith(name) else name))
            return None

    def number(self, name: str) -> float | None:
        return self.parsed(name, lambda value: single_number(name, value, self.units.get(name)))

    def levels(self, name: str) -> Floats | None:
        """In our unit, with NaN for fill values."""
        if name not in self.values:
            return None
        values = without_fill(self.values[name])
        unit = self.units.get(name)
        if unit == BY_SIZE:
            unit = unit_by_size(name, np.fmax.reduce(values, initial=0))
        return values * conversion_factor("impact_altitude" if name == "impact_height" else _quantity(name), unit)


def _quantity(name: str) -> str:
    return "bending_angle_l2" if name in SECOND_SIGNALS else name


def single_number(name: str, value: Any, unit: str | None) -> float | None:
    """A number or its text, which may end in a unit, in our unit. None for a fill value."""
    if isinstance(value, str):
        with_unit = _WITH_UNIT.fullmatch(value.strip()[:LONGEST_TEXT])
        if with_unit and (is_unit(with_unit[2]) or with_unit[2].lower() in ("%", "hz", "mhz", "ghz")):
            value, unit = with_unit.groups()
        value = parse_number(value)
    if isinstance(value, bool) or not isinstance(value, int | float | np.number):
        raise InputError(Notice("invalid_value", f"{name} must be one number; received {shown(value)}"))
    number = number_or_none(value if isinstance(value, int) else float(value))
    if number is None or name not in _QUANTITIES:
        return number
    return number * conversion_factor(name, unit_by_size(name, number) if unit == BY_SIZE else unit)


def _month(value: Any) -> int | None:
    if isinstance(value, str) and (number := month_named(value)):
        return number
    month = single_number("month", value, None)
    if month is not None and month not in range(1, 13):
        raise InputError(Notice("invalid_value", f"month must be a whole number from 1 to 12; received {month:g}"))
    return None if month is None else int(month)


def _counted_time(value: Any, units: str | None) -> datetime | None:
    """Under a unit such as `seconds since 2000-01-01`. A program that decoded the numbers may have kept their unit."""
    try:
        count = parse_number(str(value))
    except InputError:
        return parse_time(str(value))
    return cf_times(count, {"units": units})[0]


def time_in(named: NamedValues) -> datetime | None:
    time = named.parsed("time", lambda value: value)
    date = named.parsed("date", str)
    if isinstance(time, datetime):
        return time
    if time is not None and is_cf_time(named.units.get("time")):
        return named.parsed("time", lambda value: _counted_time(value, named.units["time"]))
    if time is not None:
        is_time_of_day = date is not None and re.match(r"\s*\d\d?:", str(time))
        return named.parsed("time", lambda value: parse_time(f"{date} {value}" if is_time_of_day else str(value)))
    if date is not None:
        return named.parsed("date", lambda value: parse_time(str(value)))
    month = named.parsed("month", _month)
    time = calendar_time([month if name == "month" else named.number(name) for name in CALENDAR_FIELDS])
    if time is None:  # parts that make no date
        unused = [title for name, title in named.vague.items() if name in CALENDAR_FIELDS]
        named.ignored += [title for title in unused if title not in named.ignored]
    return time


def quality_flag(value: Any) -> str | None:
    """`nominal` or `non-nominal`, which may be written as 0 and 1, false and true, or good and bad."""
    word = re.sub(r"[\s_-]", "", str(value).lower())
    if word in _QUALITY_WORDS:
        return _QUALITY_WORDS[word]
    try:
        is_flagged = parse_truth(value)
    except InputError:
        sentence = f"quality_flag must be {NOMINAL} or {NON_NOMINAL}, or 0 or 1; received {shown(value)}"
        raise InputError(Notice("invalid_value", sentence)) from None
    if is_flagged is None:
        return None
    return NON_NOMINAL if is_flagged else NOMINAL


def _quality(named: NamedValues) -> quality.Quality:
    confidence = named.number("confidence")
    if "pcd" in named.values:
        marks = quality.from_ropp_flags(named.number("pcd"), confidence)
    else:
        marks = quality.from_flag_column(named.number("wmo_quality_flags"), confidence)
    flag = named.parsed("quality_flag", quality_flag)
    return quality.Quality(
        NON_NOMINAL if NON_NOMINAL in (flag, marks.flag) else flag or marks.flag,
        marks.is_background or bool(named.parsed("is_background", parse_truth)),
        marks.warnings,
    )


def _whole_number(text: str | None) -> float | None:
    return float(text) if text and re.fullmatch(r"\d{1,5}(\.0*)?", text) else None


def _satellites(named: NamedValues) -> tuple[str | None, str | None]:
    """The receiver and the transmitter. Decoded BUFR gives each as two numbers."""
    receiver, transmitter, system = (
        named.parsed(name, lambda value: str(value).strip()) for name in ("receiver", "transmitter", "constellation")
    )
    receiver = wmo_receiver(_whole_number(receiver), named.number("sub_identifier")) or receiver
    number = _whole_number(transmitter)
    classification = _whole_number(system)
    if system and classification in CONSTELLATIONS:
        transmitter = wmo_transmitter(classification, number or 0)
    elif system and (number is not None or transmitter is None):
        transmitter = f"{system}{number or 0:02.0f}"
    return receiver, transmitter


def _check_lengths(arrays: dict[str, Floats]) -> None:
    if len({len(values) for values in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in arrays.items())
        raise InputError(Notice("unequal_lengths", f"the arrays differ in length: {lengths}"))


def _chosen_heights(arrays: dict[str, Floats], fields: ProfileFields) -> str | None:
    """The field that gives the heights most surely. An impact parameter is sure only beside its radius."""
    order = ["impact_altitude", "impact_parameter", "impact_height"]
    if fields.radius_of_curvature is None:
        order = ["impact_altitude", "impact_height", "impact_parameter"]
    given = [name for name in order if name in arrays]
    return next((name for name in given if has_values(arrays[name])), given[0] if given else None)


def _repeat_earlier_reason(named: NamedValues) -> None:
    """Our result for unreadable input has no levels, and says why."""
    reason = safe_text(named.values.get("reason"))
    code = str(named.values.get("reason_code")).strip()
    if reason and code != "too_few_levels":
        raise InputError(Notice(code if code in UNREADABLE_CODES else UNCODED, reason))


def _geoid_looks_like_km(named: NamedValues, undulation: float | None) -> bool:
    """UCAR gives it in km. Few places have an undulation that is as small in m, so it is doubted and not refused."""
    has_unit = named.units.get("geoid_undulation") or _WITH_UNIT.fullmatch(str(named.values.get("geoid_undulation")))
    return not has_unit and 0 < abs(undulation or 0) < _LARGEST_GEOID_IN_KM


def _add_angles(named: NamedValues, fields: ProfileFields) -> None:
    arrays = {}
    for name in (*HEIGHT_FIELDS, *ANGLE_FIELDS):
        if (values := named.levels(name)) is not None:
            arrays[name] = values
    _check_lengths(arrays)
    if not any(map(has_values, arrays.values())):
        _repeat_earlier_reason(named)

    heights = _chosen_heights(arrays, fields)
    fields.heights_are_altitudes = heights != "impact_parameter"
    if heights == "impact_height" and fields.geoid_undulation:
        sentence = "impact_height is taken as above the geoid; if it is above the ellipsoid, give impact_parameter"
        fields.warnings.append(Notice("height_reference_assumed", sentence))
    if heights == "impact_parameter" and _geoid_looks_like_km(named, fields.geoid_undulation):
        sentence = f"geoid_undulation is taken as {fields.geoid_undulation:g} m; if it is in km, state its unit"
        fields.warnings.append(Notice("doubtful_geoid", sentence))
    second = next((name for name in SECOND_SIGNALS if has_values(arrays.get(name))), "bending_angle_l2")
    spare = [name for name in ("impact_height", *SECOND_SIGNALS) if name not in (heights, second)]
    named.ignored += [name for name in spare if has_values(arrays.get(name))]
    height = arrays.get(heights or "")
    angle = arrays.get("bending_angle")
    fields.angles = Angles(height, angle, arrays.get("bending_angle_l1"), arrays.get(second))
    fields.frequencies = named.number("frequency_l1"), _NAMED_FREQUENCIES.get(second) or named.number("frequency_l2")

    frequency = named.values.get("frequency")
    if frequency is not None and height is not None and angle is not None and has_values(without_fill(frequency)):
        frequency = np.full(len(angle), frequency[0]) if len(frequency) == 1 else without_fill(frequency)
        _check_lengths({"bending_angle": angle, "frequency": frequency})
        hertz = frequencies_in_hertz(frequency, angle)
        if hertz.any():  # with the corrected angle alone, the signals may stand in columns of their own
            fields.angles, fields.frequencies = by_frequency(hertz, height, angle)


def _provider_results(named: NamedValues) -> dict[str, Floats]:
    """They are for comparison only, so a profile is read without those that cannot be."""
    if named.is_result:
        return {}
    given = [name for name in PROVIDER_FIELDS if name in named.values]
    try:
        altitude = named.levels("altitude")
    except InputError:
        altitude = None
    results = {}
    if altitude is not None:
        results = {name: without_fill(named.values[name]) for name in given[1:]}
        results = {name: values for name, values in results.items() if len(values) == len(altitude)}
    if "dry_temperature" in results:
        results["dry_temperature"] = in_kelvin(results["dry_temperature"])
    if results and altitude is not None:
        results = {"altitude": altitude} | results
    named.ignored += [name for name in given if name not in results]
    return results


def _check_own_result(named: NamedValues) -> None:
    if str(named.values.get("layout")) in DERIVED_LAYOUTS:
        named.problem = NO_OBSERVATION
    elif (named.number("format_version") or 0) > RESULT_FORMAT_VERSION:
        version = shown(named.values["format_version"])
        named.problem = Notice("newer_format", f"format_version {version} is from a newer release; upgrade to read it")


def labels_in(named: NamedValues) -> ProfileFields:
    """All but the levels."""
    receiver, transmitter = _satellites(named)
    month = named.parsed("month", _month)
    return ProfileFields(
        angles=Angles(None),
        id=safe_text(named.values.get("id")),
        receiver=receiver,
        transmitter=transmitter,
        lat=named.number("lat"),
        lon=named.number("lon"),
        month=month,
        time=time_in(named),
        radius_of_curvature=named.number("radius_of_curvature"),
        geoid_undulation=named.number("geoid_undulation"),
        quality=_quality(named),
        simulated=is_marked_simulated(named.values.get("simulated")),
    )


def profile_from_named(named: NamedValues, limits: Limits) -> Profile:
    """Never raises: what cannot be read becomes the profile's `problem`."""
    _check_own_result(named)
    fields = labels_in(named)
    fields.provider = _provider_results(named)
    try:
        _add_angles(named, fields)
    except InputError as error:
        named.refuse(error)
    if named.ignored and not named.is_result:
        fields.warnings.append(ignored_warning(named.ignored))
    fields.problem = named.problem
    return profile_from_fields(fields, limits)


def is_marked_simulated(value: object) -> bool:
    return str(value).strip().lower() in ("true", "1", "1.0", "yes")

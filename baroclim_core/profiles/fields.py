"""Make a Profile of named fields. Every format ends here, so all treat units, fills and signals alike."""

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import BaroclimError, InputError, shown
from baroclim_core.limits import Limits
from baroclim_core.physics.constants import EARTH_RADIUS, L1_FREQUENCY, L2_FREQUENCY
from baroclim_core.physics.ionosphere import combine_signals
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL, Profile, number_or_none, without_fill
from baroclim_core.profiles.spelling import is_missing, parse_number, parse_time
from baroclim_core.profiles.units import conversion_factor, is_unit
from baroclim_core.quantities import QUANTITIES

LEVEL_FIELDS = ("impact_altitude", "impact_parameter", "bending_angle", "bending_angle_l1", "bending_angle_l2")
NUMBER_FIELDS = ("lat", "lon", "month", "radius_of_curvature", "geoid_undulation")
TEXT_FIELDS = ("id", "time", "date", "quality_flag", "receiver", "transmitter", "simulated", "reason", "format_version")
RESULT_FORMAT_VERSION = 1
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,]+)")
_LONGEST_TEXT = 1000


def _text(value: Any) -> str | None:
    text = "" if value is None else str(value)[:_LONGEST_TEXT].replace("\0", "")
    return text.encode("utf-8", "replace").decode() or None


def _number(name: str, value: Any, unit: str | None) -> float | None:
    if isinstance(value, str):
        if (match := _WITH_UNIT.fullmatch(value.strip()[:_LONGEST_TEXT])) and is_unit(match[2]):
            value, unit = match.groups()
        try:
            value = parse_number(value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float | np.number):
        raise InputError(f"{name} must be one number; received {shown(value)}")
    number = number_or_none(value if isinstance(value, int) else float(value))
    return None if number is None else number * (conversion_factor(name, unit) if name in QUANTITIES else 1)


def _time(time: Any, date: Any) -> datetime | None:
    if isinstance(time, datetime):
        return time
    parts = [str(part) for part in (date, time) if part is not None and not is_missing(str(part))]
    if len(parts) == 2 and not re.match(r"\s*\d\d?:", parts[1]):  # the time holds its date already
        del parts[0]
    return parse_time(" ".join(parts)) if parts else None


def _quality_flag(value: Any) -> str | None:
    flag = (_text(value) or "").strip().lower()
    if flag not in (NOMINAL, NON_NOMINAL) and not is_missing(flag):
        raise InputError(f"quality_flag must be {NOMINAL} or {NON_NOMINAL}; received {shown(value)}")
    return None if is_missing(flag) else flag


def _check_version(version: Any) -> None:
    if (_number("format_version", version, None) or 0) > RESULT_FORMAT_VERSION:
        raise InputError(f"format_version {shown(version)} is from a newer release; upgrade to read it")


def _impact_altitude(levels: Mapping[str, Floats], profile: Profile) -> Floats:
    radius, undulation = profile.radius_of_curvature, profile.geoid_undulation
    if "impact_altitude" in levels:
        return levels["impact_altitude"]
    parameter = levels["impact_parameter"]
    if ((parameter > 6000) & (parameter < 8000)).sum() > len(parameter) / 2:
        raise InputError("impact_parameter is near 6400, so it looks like km given as m; state its unit")
    if undulation is None:
        profile.warnings += ("no geoid_undulation: taken as 0, which can shift the heights by up to 100 m",)
    if radius is None:
        profile.warnings += ("impact_parameter without its radius_of_curvature: the heights can be 30 km off",)
    return (parameter - (radius or EARTH_RADIUS * 1000) - (undulation or 0)) / 1000


def _add_levels(profile: Profile, fields: Mapping[str, Any], units: Mapping[str, str | None], limits: Limits) -> None:
    levels = {}
    for name in LEVEL_FIELDS:
        if (values := fields.get(name)) is not None:
            limits.check("max_levels", len(values), f"a profile of {len(values)} levels")
            levels[name] = without_fill(values) * conversion_factor(name, units.get(name))
    if len({len(values) for values in levels.values()}) > 1:
        raise InputError("the arrays differ in length: " + ", ".join(f"{n} has {len(v)}" for n, v in levels.items()))
    known = {name: values for name, values in levels.items() if not np.isnan(values).all()}
    if not known and fields.get("reason"):  # a result of ours that was rejected unread
        raise InputError(_text(fields["reason"]))
    if "impact_altitude" not in known and "impact_parameter" not in known:
        raise InputError("there are no heights: neither impact_altitude nor impact_parameter has a value")
    first, second = known.get("bending_angle_l1"), known.get("bending_angle_l2")
    if "bending_angle" in known:
        angle = known["bending_angle"]
    elif first is not None and second is not None:
        frequencies = fields.get("frequencies") or (L1_FREQUENCY, L2_FREQUENCY)
        angle = combine_signals(first, second, *frequencies)
        megahertz = " and ".join(f"{frequency / 1e6:g}" for frequency in frequencies)
        profile.warnings += (f"no corrected bending angle: L1 and L2 were combined, taken as {megahertz} MHz",)
    elif first is not None or second is not None:
        angle = known.get("bending_angle_l1", known.get("bending_angle_l2", np.empty(0)))
        profile.warnings += ("only one frequency and no corrected bending angle: the ionosphere is not removed",)
        profile.quality_flag = NON_NOMINAL
    else:
        raise InputError("bending_angle has no value")
    profile.impact_altitude, profile.bending_angle = _impact_altitude(known, profile), angle
    profile.bending_angle_l1, profile.bending_angle_l2 = first, second


def profile_from_fields(fields: Mapping[str, Any], units: Mapping[str, str | None], limits: Limits) -> Profile:
    """A profile that cannot be read keeps what was read of it, and its `problem` says why."""
    profile = Profile(impact_altitude=np.empty(0), bending_angle=np.empty(0), id=_text(fields.get("id")))
    profile.receiver, profile.transmitter = _text(fields.get("receiver")), _text(fields.get("transmitter"))
    profile.simulated = str(fields.get("simulated")).strip().lower() in ("true", "1", "1.0", "yes")
    profile.warnings, profile.provider = tuple(fields.get("notes", ())), fields.get("provider") or {}
    try:
        if "problem" in fields:
            raise InputError(fields["problem"])
        _check_version(fields.get("format_version"))
        for name in NUMBER_FIELDS:
            setattr(profile, name, _number(name, fields.get(name), units.get(name)))
        if profile.month is not None:
            month, profile.month = profile.month, None
            if month not in range(1, 13):
                raise InputError(f"month must be a whole number from 1 to 12; received {month:g}")
            profile.month = int(month)
        profile.time = _time(fields.get("time"), fields.get("date"))
        profile.quality_flag = _quality_flag(fields.get("quality_flag"))
        _add_levels(profile, fields, units, limits)
    except BaroclimError as error:
        profile.problem = str(error)
    return profile

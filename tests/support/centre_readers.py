"""What the weather centres' readers do with a file. These are stand-ins, written from the rules in their sources."""

from typing import NamedTuple

import eccodes
import numpy as np


class Marks(NamedTuple):
    bits: set  # of WMO's flag table 0 33 039
    confidence: float  # in the header


UCAR_MARKS = Marks({1, 5, 6, 7}, 0)
# Whether each reader takes a profile.
TAKES = {
    "GSI, refractivity": lambda marks: 6 not in marks.bits,
    "GSI, angle": lambda marks: 5 not in marks.bits,
    "WRFDA": lambda marks: not marks.confidence < 100,
    "DART, COSMIC": lambda marks: marks.confidence != 0,
    "DART, Metop": lambda marks: 6 not in marks.bits,
    "JCSDA": lambda marks: 5 not in marks.bits,
}
ANGLE_READERS = {"GSI, angle", "JCSDA"}


def readers_that_take(marks):
    return {name for name, takes in TAKES.items() if takes(marks)}


class Message(NamedTuple):
    marks: Marks
    angle_confidence: np.ndarray
    height: np.ndarray
    refractivity: np.ndarray
    error: np.ndarray
    confidence: np.ndarray


def occultation_messages(content):
    """Those of template 3 10 026."""
    start = content.find(b"BUFR")
    while start >= 0:
        end = start + int.from_bytes(content[start + 4 : start + 7])
        if b"\xca\x1a" in content[start : start + 60]:
            yield content[start:end]
        start = content.find(b"BUFR", end)


def _unpacked(message):
    handle = eccodes.codes_new_from_message(message)
    eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
    eccodes.codes_set(handle, "unpack", 1)
    return handle


def _numbers(handle, key):
    values = eccodes.codes_get_double_array(handle, key)
    return np.where(values == eccodes.CODES_MISSING_DOUBLE, np.nan, values)


def read_message(message):
    handle = _unpacked(message)
    flags = eccodes.codes_get(handle, "radioOccultationDataQualityFlags")
    angles, levels, _ = eccodes.codes_get_array(handle, "extendedDelayedDescriptorReplicationFactor")
    confidence = _numbers(handle, "percentConfidence")
    refractivity, error = _numbers(handle, "atmosphericRefractivity").reshape(-1, 2).T
    read = Message(
        marks=Marks({bit for bit in range(1, 17) if flags >> (16 - bit) & 1}, confidence[0]),
        angle_confidence=confidence[1 : 1 + angles],
        height=_numbers(handle, "height"),
        refractivity=refractivity,
        error=error,
        confidence=confidence[1 + angles : 1 + angles + levels],
    )
    eccodes.codes_release(handle)
    return read


def changed_message(message, change_angles=None, arrays=None, **header):
    """`change_angles` takes the impact altitudes in km and the angles, and gives new angles."""
    handle = _unpacked(message)
    for key, value in header.items():
        eccodes.codes_set(handle, f"#1#{key}", value)
    if change_angles:
        height = (_numbers(handle, "impactParameter") - _numbers(handle, "earthLocalRadiusOfCurvature")) / 1000
        angles = _numbers(handle, "bendingAngle")
        angles[::2] = change_angles(height, angles[::2])  # every other value is an error
        arrays = {"bendingAngle": angles}
    for key, values in (arrays or {}).items():
        eccodes.codes_set_array(handle, key, np.nan_to_num(values, nan=eccodes.CODES_MISSING_DOUBLE))
    eccodes.codes_set(handle, "pack", 1)
    changed = bytes(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    return changed


def ropp_marks(file):
    """As they go into BUFR. ROPP counts the bits from the least significant."""
    flags = int(file.stored["pcd"].item())
    return Marks({bit for bit in range(1, 17) if flags >> (bit - 1) & 1}, file.stored["overall_qual"].item())


def dart_refractivity(file, altitudes):
    """DART's atmPrf converter. It looks at `bad` only as a character, and screens neither heights nor values."""
    bad = file.attributes.get("bad")
    if isinstance(bad, str) and bad != "0":
        return None
    height, refractivity = file.stored["MSL_alt"], file.stored["Ref"]
    if height[0] > height[-1]:
        height, refractivity = height[::-1], refractivity[::-1]
    taken = np.full(len(altitudes), np.nan)
    for index, altitude in enumerate(altitudes):
        if height[0] <= altitude <= height[-1]:
            above = np.argmax(height > altitude)
            taken[index] = np.interp(altitude, height[above - 1 : above + 1], refractivity[above - 1 : above + 1])
    return taken

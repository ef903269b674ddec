"""What it takes to give a file back in its own format: its bytes, the values that go into it, and who made them."""

import json
import re
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError, ParameterError
from baroclim_core.notices import Notice

_CENTRE = re.compile(r"(?:(?P<name>[^\W\d][^:]{0,39})(?::(?=\d)|$))?(?:(?P<code>\d{1,5})(?::(?P<sub_code>\d{1,5}))?)?")
_HIGHEST_CODE = 65534
# Our findings that leave the angle in good standing: it passed every check, and only the inversion suffers.
_RETRIEVAL_FAULTS = frozenset(["wide_gap"])
# The release that wrote its noise over the provider's errors. Those of its files are not the provider's to be kept.
RELEASE_WITH_OWN_ERRORS = "0.3.0"


class Original(NamedTuple):
    """A BUFR message or a netCDF file as it came. It travels with the first of its profiles.

    A file is `before + content + after` of each of its originals, in order.
    """

    content: bytes
    before: bytes = b""  # bulletin headers, and messages that hold no occultation
    after: bytes = b""
    profiles: int = 1
    starts_file: bool = True
    source: str = ""  # the name of the file or upload
    member: str = ""  # the path within it, if that is an archive

    @property
    def size(self) -> int:
        return len(self.before) + len(self.content) + len(self.after)


class Fault(IntEnum):
    """What is wrong with a profile. A bad observation spoils the retrieval too, so the greater of two holds."""

    NONE = 0
    RETRIEVAL = 1
    OBSERVATION = 2


class Retrieved(NamedTuple):
    """Our values for one profile, ray for ray with it, in the units of a result. NaN stands for no value."""

    impact_parameter: Floats  # m
    impact_altitude: Floats
    optimized_bending_angle: Floats
    bending_angle_uncertainty: Floats
    altitude: Floats
    refractivity: Floats
    refractivity_uncertainty: Floats
    dry_pressure: Floats
    dry_temperature: Floats
    dry_temperature_uncertainty: Floats
    lat: float
    fault_codes: tuple[str, ...]  # our reasons to call it non-nominal, or to reject it
    is_flagged: bool  # as non-nominal, in the file that it came in
    background_field: str | None = None  # which fields were its background, or None for the climatology

    @property
    def arrays(self) -> dict[str, Floats]:
        return {name: value for name, value in self._asdict().items() if isinstance(value, np.ndarray)}

    @property
    def own_fault(self) -> Fault:
        if not self.fault_codes:
            return Fault.NONE
        return Fault.RETRIEVAL if _RETRIEVAL_FAULTS.issuperset(self.fault_codes) else Fault.OBSERVATION

    @property
    def is_bad(self) -> bool:
        """By our verdict or by the file's, for a format that has one flag for both."""
        return bool(self.fault_codes) or self.is_flagged


def is_top_first(heights: Floats) -> bool:
    known = heights[np.isfinite(heights)]
    return len(known) > 1 and bool(known[0] > known[-1])


class Centre(NamedTuple):
    """A processing centre. BUFR takes its codes, from WMO's common tables C-11 and C-12, and netCDF its name."""

    name: str | None = None
    code: int | None = None
    sub_code: int = 0

    @classmethod
    def parse(cls, text: str | int) -> Self:
        """From `DMI`, `94`, `DMI:94` or `DMI:94:2`."""
        found = _CENTRE.fullmatch(str(text).strip())
        if found and found[0] and found[0].isprintable():
            code = int(found["code"] or 0)
            sub_code = int(found["sub_code"] or 0)
            if max(code, sub_code) <= _HIGHEST_CODE:
                return cls(found["name"], code if found["code"] else None, sub_code)
        allowed = "a name of up to 40 characters, a WMO code, NAME:CODE or NAME:CODE:SUBCODE, such as DMI:94"
        raise ParameterError("centre", allowed, text)

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.name, self.code, self.sub_code or None) if part is not None)

    @property
    def label(self) -> str:
        return self.name or f"WMO centre {self.code}"


class Maker(NamedTuple):
    """Who retrieved the values, and how."""

    version: str
    model: dict[str, str]  # its name, source and checksum
    method: str
    options: str  # as JSON
    centre: Centre | None = None  # None leaves the file's own
    backgrounds: tuple[str, ...] = ()  # of each of the file's profiles, in words

    @property
    def software(self) -> str:
        return f"baroclim {self.version}"

    @property
    def _backgrounds_in_words(self) -> str:
        """The one that all profiles had, or else a line for each profile."""
        return self.backgrounds[0] if len(set(self.backgrounds)) == 1 else "\n".join(self.backgrounds)

    @property
    def attributes(self) -> dict[str, str]:
        """What every netCDF file that is given back says of how its values were made. BUFR has no place for text."""
        return {
            "baroclim_version": self.version,
            "baroclim_model": json.dumps(self.model),
            "baroclim_options": self.options,
            "baroclim_background": self._backgrounds_in_words,
        }


def not_given_back(cause: str, kind: type[Notice] = Notice) -> InputError:
    return InputError(kind("not_given_back", f"it cannot be given back in its own format: {cause}"))


def other_format(kind: str) -> InputError:
    advice = "BUFR 3 10 026, ROPP netCDF, atmPrf and AWS files can; ask for netcdf, json or csv instead"
    return InputError(Notice("format_not_given_back", f"{kind} cannot be given back in its own format. Only {advice}"))

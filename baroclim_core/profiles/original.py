"""What it takes to give a file back in its own format: its bytes, the values that go into it, and who made them."""

import re
from typing import NamedTuple, Self

from baroclim_core.arrays import Floats
from baroclim_core.errors import InputError, ParameterError
from baroclim_core.notices import Notice

_CENTRE = re.compile(r"(?:(?P<name>[^\W\d][^:]{0,39})(?::(?=\d)|$))?(?:(?P<code>\d{1,5})(?::(?P<sub_code>\d{1,5}))?)?")
_HIGHEST_CODE = 65534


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


class Retrieved(NamedTuple):
    """Our values for one profile, level for level with it, in the units of a result. NaN stands for no value."""

    impact_parameter: Floats  # m
    optimized_bending_angle: Floats
    bending_angle_uncertainty: Floats
    altitude: Floats
    geopotential_height: Floats
    refractivity: Floats
    refractivity_uncertainty: Floats
    dry_pressure: Floats
    dry_temperature: Floats
    dry_temperature_uncertainty: Floats
    faults: tuple[str, ...]  # the codes for which the retrieval is non-nominal or rejected

    @property
    def is_nominal(self) -> bool:
        return not self.faults

    def flagged_before(self) -> Self:
        """For a file that we flagged and gave back. What showed the fault may have been its provider's retrieval."""
        return self if self.faults else self._replace(faults=("flagged_before",))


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
            code, sub_code = int(found["code"] or 0), int(found["sub_code"] or 0)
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

    @property
    def software(self) -> str:
        return f"baroclim {self.version}"


def not_given_back(cause: str) -> InputError:
    return InputError(Notice("not_given_back", f"it cannot be given back in its own format: {cause}"))


def other_format(kind: str) -> InputError:
    advice = "BUFR 3 10 026, ROPP netCDF, atmPrf and AWS files can; ask for netcdf, json or csv instead"
    return InputError(Notice("format_not_given_back", f"{kind} cannot be given back in its own format. Only {advice}"))

"""Files that we cannot read, named as what they are."""

import re

from baroclim_core.files.netcdf import Buffer, NetcdfFile
from baroclim_core.notices import Notice

FORMATS = "atmPrf, ROPP, AWS and IODA netCDF, BUFR, CSV and JSON, plain or in gzip, bzip2, xz, zstd, tar and zip"
MANGLED = Notice(
    "mangled_upload",
    "the file cannot be read, and has no line ends left: `curl -d` strips them, so send it with `curl --data-binary`",
)
SIGNS_OF_MANGLING = (
    "damaged_file",
    "damaged_archive",
    "unknown_format",
    "invalid_table",
    "missing_field",
    "empty_file",
)

_UNPACK = "unpack it first, or pack it with gzip, bzip2, xz, zstd, tar or zip"
_SIGNATURES = {
    b"GRIB": "a GRIB file, which holds a model's fields and no occultation",
    b"\x0e\x03\x13\x01": "an HDF4 file; convert it to netCDF",
    b"PAR1": "a Parquet file; save the table as CSV",
    b"ARROW1": "an Arrow file; save the table as CSV",
    b"\x93NUMPY": "a NumPy array, which names no columns; save it as CSV with a header",
    b"MATLAB ": "a MATLAB file; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an office document; save the sheet as CSV",
    b"%PDF": "a PDF document",
    b"\x1f\x9d": f"a file packed by Unix compress; {_UNPACK}",
    b"\x04\x22\x4d\x18": f"an LZ4 file; {_UNPACK}",
    b"7z\xbc\xaf": f"a 7-Zip archive; {_UNPACK}",
    b"Rar!": f"a RAR archive; {_UNPACK}",
}
_TEXT_STARTS = {
    re.compile(rb"\s*<(?:!doctype html|html)", re.IGNORECASE): "a web page, such as a failed download leaves",
    re.compile(rb"\s*<\?xml"): "an XML document, such as a failed download leaves",
    re.compile(rb"version https://git-lfs"): "a Git LFS pointer; fetch the file itself with `git lfs pull`",
    re.compile(rb"netcdf \S+ \{"): "the text that ncdump prints; send the netCDF file itself",
}
_JSON_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*[\[{]")
_BINARY_START = re.compile(rb"CDF[\x01\x02\x05]|\x89HDF|\x1f\x8b|BZh|\xfd7zXZ|\x28\xb5\x2f\xfd|PK\x03\x04|.{0,256}BUFR")
_CONTROL_BYTE = re.compile(rb"[\x01-\x08\x0e-\x1a]")
_NAMES_AN_ANGLE = re.compile(rb"bend|bangle", re.IGNORECASE)
_LONGEST_WITHOUT_LINE_END = 1000  # bytes; of random ones, 4 such stretches in 10,000 have none
_FY3_ATTRIBUTES = ("satName", "payName", "Satellite Name", "Satellite_Name", "Sensor Name", "Sensor_Name", "platform")
_FY3 = re.compile(r"\bFY[-_ ]?3|FENGYUN|GNOS", re.IGNORECASE)
_SEND_BUFR = "send the same occultations as BUFR"
# By variables that all must be there.
_NETCDF_LAYOUTS = {
    ("MSL_alt", "Vp"): "UCAR's wetPf2 or wetPrf, which holds no bending angle; send the occultation's atmPrf",
    ("MSL_alt", "temp_dry"): "UCAR's wetPf2, which holds no bending angle; send the occultation's atmPrf",
    ("ELEC_dens",): "UCAR's ionPrf, a profile of electron density; send an atmPrf",
    ("exL1",): "UCAR's atmPhs or conPhs, which holds excess phase and no bending angle; send the occultation's atmPrf",
    ("excessPhase",): "an AWS calibratedPhase file, which holds no bending angle; send its refractivityRetrieval",
    ("excess_phase",): "an AWS level 1b file, which holds no bending angle; send its level 2a file",
    ("waterVaporPressure",): "an AWS atmosphericRetrieval, with no bending angle; send its refractivityRetrieval",
    ("water_vapor_partial_pressure",): "an AWS level 2b file, which holds no bending angle; send its level 2a file",
    ("occ_id", "roc"): "a ROPP file without bending angles; send the occultation's atm file",
}


def _unsupported(what: str) -> Notice:
    return Notice("unsupported_format", f"this is {what}")


def reason_for_binary(data: Buffer) -> Notice:
    """Why bytes that are neither netCDF, BUFR nor text cannot be read."""
    return named_format(data) or Notice("unknown_format", f"the format is not recognised; known are {FORMATS}")


def _described(data: Buffer) -> str | None:
    """What the first bytes show a file to be, if it is a kind that people send by mistake, and then some advice."""
    head = data[:512]
    by_signature = (what for signature, what in _SIGNATURES.items() if head.startswith(signature))
    by_text = (what for start, what in _TEXT_STARTS.items() if start.match(head))
    return next(by_signature, None) or next(by_text, None)


def format_name(data: Buffer) -> str | None:
    """Such as `a GRIB file`, without the advice that concerns profiles."""
    what = _described(data)
    return what and re.split(r";|, which", what)[0]


def named_format(data: Buffer) -> Notice | None:
    what = _described(data)
    return _unsupported(what) if what else None


def fy3_product(file: NetcdfFile) -> Notice | None:
    """FY-3's files borrow atmPrf's variables but not its attributes, so they would be misread as one."""
    if "fileStamp" in file.attributes:
        return None
    if any(_FY3.search(str(file.attributes.get(name, ""))) for name in _FY3_ATTRIBUTES):
        return _unsupported(f"an FY-3 GNOS product, whose layout is not read; {_SEND_BUFR}")
    return None


def reason_for_netcdf(file: NetcdfFile) -> Notice:
    """Why a netCDF file that has none of our layouts cannot be read."""
    if file.has_group("data/level_1b") or file.has_group("data/occultation"):
        return _unsupported(f"a EUMETSAT level 1b product, whose layout is not read; {_SEND_BUFR} or as ROM SAF netCDF")
    if "baroclim_content" in file.attributes:
        return _unsupported("one of baroclim's model files, and no profile; load it as a model")
    for variables, what in _NETCDF_LAYOUTS.items():
        if all(map(file.get, variables)):
            return _unsupported(what)
    if file.has_group("ObsValue"):
        return _unsupported("an IODA file without ObsValue/bendingAngle")
    sentence = "the netCDF file has no bending angle in a known layout: atmPrf, ROPP, AWS, IODA or our own"
    return fy3_product(file) or Notice("unknown_format", sentence)


def lacks_line_ends(head: bytes) -> bool:
    """Whether a file that ought to have the bytes CR or LF has neither, as after `curl -d @file`.

    That option also drops zero bytes, and with them, in older versions, the rest of each line.
    """
    if b"\n" in head or b"\r" in head or _JSON_START.match(head):
        return False
    if b"\0" in head:
        return len(head) > _LONGEST_WITHOUT_LINE_END and bool(_BINARY_START.match(head))
    if _BINARY_START.match(head) or _CONTROL_BYTE.search(head):
        return len(head) >= 3 and (len(head) > 64 or bool(_BINARY_START.match(head)))
    return len(head) > 200 and bool(_NAMES_AN_ANGLE.search(head))

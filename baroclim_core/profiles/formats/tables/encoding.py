"""Text in any usual encoding, as UTF-8."""

import codecs
import mmap
import re
import tempfile

from baroclim_core.files.netcdf import Buffer
from baroclim_core.limits import MIB

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGE = "cp1252"
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")


def _is_utf8(data: Buffer) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), MIB):
            decoder.decode(data[start : start + MIB], final=start + MIB >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _encoding(data: Buffer) -> str | None:
    head = data[:512]
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for zeros, letters, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and not _BINARY.search(letters):
            return encoding
    if _BINARY.search(head.rstrip(b"\0")):
        return None
    # The code pages agree on digits and on the micro sign; only letters in an id can come out wrong.
    return "utf-8" if _is_utf8(data) else _CODE_PAGE


def as_utf8(data: Buffer) -> tuple[Buffer | None, bool]:
    """None if it is not text; and whether the encoding is a guess."""
    encoding = _encoding(data)
    if encoding is None or encoding == "utf-8":
        return data if encoding else None, False
    return _converted(data, encoding), encoding == _CODE_PAGE


def _converted(data: Buffer, encoding: str) -> Buffer:
    chunks = (data[start : start + MIB] for start in range(0, len(data), MIB))
    converted = (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))
    if isinstance(data, bytes):
        return b"".join(converted)
    with tempfile.TemporaryFile() as spool:
        spool.writelines(converted)
        spool.flush()
        return mmap.mmap(spool.fileno(), 0, access=mmap.ACCESS_READ)

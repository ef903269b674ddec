"""Input that is one small file, which may be compressed."""

from dataclasses import replace
from pathlib import Path

from baroclim_core.errors import InputError, LimitError
from baroclim_core.files.archives import members
from baroclim_core.limits import Limits


def one_file(source: bytes | Path, largest: int, setting: str, limits: Limits) -> bytes:
    """Its content, of at most `largest` bytes. That size follows from the limit `setting`, which an error names."""
    contents: list[bytes] = []
    try:
        for member in members(source, "", replace(limits, max_file_bytes=largest)):
            if member.problem or contents:
                raise InputError(member.problem or "the input must be one file, and holds several")
            contents.append(bytes(member.data))
    except LimitError as error:
        if error.setting == "max_file_bytes":
            raise LimitError(f"input of more than {largest} bytes", setting, getattr(limits, setting)) from None
        raise
    return b"".join(contents)

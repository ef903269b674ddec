"""Take a multipart body apart into its files and its form fields."""

import io
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from app.service.work.small import SMALL_PROFILES, NotSmall
from baroclim_core import Climatology, InputError, Limits
from baroclim_core.limits import MIB

_LONGEST_HEADER = 4096  # bytes
_LONGEST_FIELD = 256  # bytes
_MOST_FIELDS = 1000
_MOST_SMALL_PARTS = 2 * SMALL_PROFILES  # leaves room for form fields


class Upload(NamedTuple):
    content: bytes | Path
    name: str = ""


class Form(NamedTuple):
    uploads: list[Upload]
    fields: list[tuple[str, str]]


def boundary_in(content_type: str | None) -> bytes | None:
    kind, options = parse_options_header(content_type)
    return options.get(b"boundary") if kind.lower() == b"multipart/form-data" else None


def _field_value(path: Path) -> str | None:
    """The text of a part that is one short line. Anything else may be a profile that was sent without a file name."""
    if path.stat().st_size > _LONGEST_FIELD:
        return None
    text = path.read_bytes().decode("utf-8", "replace").strip()
    is_plain = text.isprintable() and not text.startswith(("{", "["))
    return text if is_plain else None


class _Parts:
    """The parser's callbacks, which put each part in a file of its own. A part's own name is only ever a label."""

    def __init__(self, folder: Path, limits: Limits, small: bool) -> None:
        self._folder = folder
        self._limits = limits
        self._small = small
        self._count = 0
        self._headers = b""
        self.form = Form(uploads=[], fields=[])
        self.ended = False

    @property
    def _path(self) -> Path:
        return self._folder / f"part-{self._count}"

    def on_part_begin(self) -> None:
        self._count += 1
        if self._small and self._count > _MOST_SMALL_PARTS:
            raise NotSmall
        self._headers = b""
        self._path.write_bytes(b"")

    def on_header_value(self, data: bytes, start: int, end: int) -> None:
        self._headers = (self._headers + data[start:end])[:_LONGEST_HEADER]

    def on_header_end(self) -> None:
        self._headers += b";"

    def on_part_data(self, data: bytes, start: int, end: int) -> None:
        with self._path.open("ab") as stream:
            stream.write(data[start:end])

    def on_part_end(self) -> None:
        disposition = self._headers[max(self._headers.find(b"form-data"), 0) :]
        _, labels = parse_options_header(disposition)
        name = (labels.get(b"filename") or labels.get(b"name", b"")).decode("utf-8", "replace")
        value = None if b"filename" in labels else _field_value(self._path)
        if value is None:
            self.form.uploads.append(Upload(self._path, name))
        else:
            self.form.fields.append((name, value))
        self._limits.check("max_profiles", len(self.form.uploads), "the number of files")
        if len(self.form.fields) > _MOST_FIELDS:
            raise InputError(f"the multipart body has more than {_MOST_FIELDS} form fields that are not files")

    def on_end(self) -> None:
        self.ended = True


def read_form(_: Climatology, body: bytes | Path, boundary: bytes, folder: Path, limits: Limits, small: bool) -> Form:
    """The parts of a multipart body. A body that only claims to be multipart is one upload."""
    parts = _Parts(folder, limits, small)
    callbacks: Any = {name: getattr(parts, name) for name in dir(parts) if name.startswith("on_")}
    with body.open("rb") if isinstance(body, Path) else io.BytesIO(body) as stream:
        chunk = stream.read(MIB)
        if b"--" + boundary not in chunk[:1024]:
            return Form(uploads=[Upload(body)], fields=[])
        with suppress(FormParserError):
            parser = MultipartParser(boundary, callbacks)
            while chunk:
                parser.write(chunk)
                chunk = stream.read(MIB)
    if not parts.ended:
        raise InputError("the multipart body is damaged or cut off")
    if not parts.form.uploads:
        raise InputError("the multipart body holds no file; with curl, a file is sent as -F file=@NAME")
    if isinstance(body, Path):
        body.unlink()
    return parts.form

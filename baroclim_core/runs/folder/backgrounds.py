"""What a receipt says of the fields behind an output, and whether others have come since."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from baroclim_core.fields.collection import Fields

Span = tuple[float, float]  # the first and the last time, in seconds since 1970
_SECONDS_A_DAY = 86400


def widen(spans: dict[int, Span], span: Span) -> None:
    """Keep one span for each day, so that an output of days far apart does not rest on those between."""
    day = int(span[0] // _SECONDS_A_DAY)
    first, last = spans.get(day, span)
    spans[day] = min(first, span[0]), max(last, span[1])


def _serving(fields: "Fields", spans: list[Span]) -> "list[Fields]":
    found = (
        fields.during(*np.round(np.multiply(span, 1e6)).astype("int64").astype("datetime64[us]")) for span in spans
    )
    return [some for some in found if some is not None]


def background_note(fields: "Fields", spans: Mapping[int, Span]) -> dict[str, Any]:
    """The fields that serve at the times of an output's profiles. Without any, it had the climatology."""
    in_order = sorted(spans.values())
    serving = _serving(fields, in_order)
    return {
        "spans": in_order,
        "fields": [some.identity | {"files": some.files} for some in serving],
        "checksums": sorted({checksum for some in serving for checksum in some.checksums_of_times}),
    }


def has_newer_fields(fields: "Fields", note: Mapping[str, Any]) -> bool:
    """Whether a field has come, or changed, that serves at the output's times.

    One that has left does not count: old forecasts are deleted, and their results must stay as they are.
    """
    return any(not set(some.checksums_of_times) <= set(note["checksums"]) for some in _serving(fields, note["spans"]))

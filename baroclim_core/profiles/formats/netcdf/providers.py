"""What the providers' layouts share. Users gather their files into one, and rename what is in them."""

from collections.abc import Callable, Iterator, Sequence

from baroclim_core.errors import InputError
from baroclim_core.notices import Notice, reason_of
from baroclim_core.profiles.assembly import ProfileFields, profile_from_fields
from baroclim_core.profiles.formats.netcdf.plain import Labels
from baroclim_core.profiles.formats.netcdf.values import NetcdfValues
from baroclim_core.profiles.profile import Profile

_LABELS = ("id", "receiver", "transmitter", "time", "month", "lat", "lon", "radius_of_curvature", "geoid_undulation")


def _complete(fields: ProfileFields, labels: ProfileFields) -> None:
    for name in _LABELS:
        if getattr(fields, name) in (None, "") and not (name == "month" and fields.time):
            setattr(fields, name, getattr(labels, name))
    if fields.quality.flag is None:
        fields.quality = labels.quality


def each_profile(
    file: NetcdfValues, own_labels: Sequence[str], fields_at: Callable[[NetcdfValues, int | None], ProfileFields]
) -> Iterator[Profile]:
    """One profile for each row. A file that lacks one of `own_labels`, the provider's names, may have another name."""
    rows = file.rows()
    labels = None if all(map(file.states, own_labels)) else Labels(file)
    for row in rows:
        try:
            fields = fields_at(file, row)
        except InputError as error:
            if not row:
                raise
            # The layout has served once, so the rest of the file is missing.
            sentence = f"profiles {row + 1} to {len(rows)} cannot be read: {error}"
            raise InputError(Notice(reason_of(error).code, sentence)) from None
        if labels:
            _complete(fields, labels.of(row))
        yield profile_from_fields(fields, file.limits)

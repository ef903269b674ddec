"""Unpack the usual BUFR message, one uncompressed subset of template 3 10 026, straight from its bits.

ecCodes makes an object of every value, which takes many times as long as the retrieval. It still decodes every
other message, and any whose length does not add up here.
"""

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.fields.columns import Track
from baroclim_core.profiles.formats.bufr import template
from baroclim_core.profiles.formats.bufr.subset import Values, track_of

_MISSING_SUB_IDENTIFIER = 65535
_OF_A_SIGNAL = (template.FREQUENCY, template.IMPACT_PARAMETER, template.BENDING_ANGLE)


def _header(data: bytes) -> dict[str, float | None]:
    size = template.HEADER_BITS // 8 + 1
    bits = int.from_bytes(data[:size])
    header: dict[str, float | None] = {}
    for name, (start, width, reference, scale) in template.HEADER.items():
        missing = (1 << width) - 1
        stored = bits >> (8 * size - start - width) & missing
        # Divided, because a product with 1e-5 would put -180 and the poles just outside their range.
        header[name] = None if stored == missing else (stored + reference) / 10**scale
    return header


def _track(bits: template.Bits, levels: template.Levels, parameter: Floats) -> Track:
    places = bits.groups(levels.places)
    lat, lon = template.values_in(places, template.LEVEL_LATITUDE, template.LEVEL_LONGITUDE)
    return track_of(parameter, levels.signals_so_far, lat, lon)


def unpack(data: bytes, *, has_sub_identifier: bool = False) -> Values | None:
    """The values of section 4, or None if they do not follow the template."""
    sub_identifier = _MISSING_SUB_IDENTIFIER
    if has_sub_identifier:
        sub_identifier = int.from_bytes(data[:2])
        data = data[2:]
    bits = template.Bits(data)
    subset = template.locate(bits, 0)
    if not 0 <= bits.size - subset.end <= template.MOST_PADDING:
        return None

    header = _header(data)
    header["satelliteSubIdentifier"] = None if sub_identifier == _MISSING_SUB_IDENTIFIER else sub_identifier
    signals = bits.groups(subset.levels.signals)
    first_height = subset.refractivity + template.COUNT_BITS
    heights = bits.groups(np.arange(first_height, subset.meteorology, template.REFRACTIVITY_BITS))
    frequency, parameter, angle = template.values_in(signals, *_OF_A_SIGNAL)
    height, refractivity = template.values_in(heights, template.HEIGHT, template.REFRACTIVITY)
    return Values(
        header=header,
        frequency=frequency,
        impact_parameter=parameter,
        bending_angle=angle,
        height=height,
        refractivity=refractivity,
        track=_track(bits, subset.levels, parameter),
    )

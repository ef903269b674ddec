"""What a weather model's fields say of a profile's place and time, as bending angles."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from baroclim_core.arrays import Floats, Mask
from baroclim_core.climatology.grid import KNOTS
from baroclim_core.errors import ParameterError
from baroclim_core.fields.columns import Columns
from baroclim_core.forward_model.field_angles import bending_angles
from baroclim_core.limits import DEFAULT_LIMITS, Limits
from baroclim_core.notices import Notice
from baroclim_core.physics.constants import EARTH_RADIUS
from baroclim_core.physics.interpolation import hat_functions
from baroclim_core.profiles.profile import Profile
from baroclim_core.retrieval.analysis import FORECAST_LEVELS, Forecast, Observation
from baroclim_core.sources.settings import SourceSettings

if TYPE_CHECKING:
    from baroclim_core.fields.collection import Fields
    from baroclim_core.fields.opening import FieldSources

# On (knot, level): the mean under each knot's triangle. It leaves out the waves that are shorter than about 5 km,
# which a forecast seldom has in the right place.
_AROUND_KNOTS = hat_functions(FORECAST_LEVELS, KNOTS) * (KNOTS[0] - 2 < FORECAST_LEVELS) * (FORECAST_LEVELS < 110)
_AROUND_KNOTS /= _AROUND_KNOTS.sum(axis=1, keepdims=True)
_IS_AVERAGED = _AROUND_KNOTS.any(axis=0)
_AVERAGED_TO_KNOTS = _AROUND_KNOTS[:, _IS_AVERAGED]
_LARGEST_RATIO = 5.0  # to the climatology's angle, either way; the strongest warmings reach about 2
_RADII = EARTH_RADIUS - 100, EARTH_RADIUS + 100  # km; one profile's wrong radius must not fail its neighbours


class _Bent(NamedTuple):
    """One column's angles on FORECAST_LEVELS and then on the observation's, and the field's share of the former."""

    angle: Floats
    field_share: Floats
    is_dry: bool


def lacks_humidity(columns: Columns) -> Mask:
    return np.asarray(~(columns.air.specific_humidity > 0).any(axis=1))


def open_background(
    sources: "FieldSources | None", limits: Limits = DEFAULT_LIMITS, settings: SourceSettings | None = None
) -> "Fields | None":
    """From the argument `background` of a public function."""
    if sources is None:
        return None
    from baroclim_core.fields.opening import open_fields  # slow to import, and most runs have no fields

    try:
        return open_fields(sources, limits=limits, settings=settings)
    except ParameterError:
        allowed = "fields from open_fields, or their files, folders, patterns, URLs or xarray Datasets"
        raise ParameterError("background", allowed, sources) from None


def radius_of(profile: Profile) -> float:
    """The geoid's radius of curvature in km."""
    return ((profile.radius_of_curvature or EARTH_RADIUS * 1000) + (profile.geoid_undulation or 0)) / 1000


def _forecast(observation: Observation, bent: _Bent, origin: str, kind: str) -> Forecast | Notice:
    height = observation.height
    usual = len(FORECAST_LEVELS)
    on_levels = bent.angle[:usual]
    angle = bent.angle[usual : usual + len(height)]
    ratio = on_levels / observation.climatology.spectral().column(observation.lat, FORECAST_LEVELS, observation.season)
    averaged = ratio[_IS_AVERAGED]
    if not 1 / _LARGEST_RATIO < averaged.min() <= averaged.max() < _LARGEST_RATIO:
        return Notice("field_incomplete", "the field's air is unphysical there")
    aloft = height > FORECAST_LEVELS[-1]
    return Forecast(
        angle=np.where(aloft, observation.colocated * ratio[-1], angle),
        on_forecast_levels=on_levels,
        departure=_AVERAGED_TO_KNOTS @ averaged - 1,
        field_share=np.interp(KNOTS, FORECAST_LEVELS, bent.field_share),
        is_dry=bent.is_dry,
        origin=origin,
        kind=kind,
    )


def forecasts_for(
    profiles: Sequence[Profile], observations: Sequence[Observation], fields: "Fields"
) -> list[Forecast | Notice]:
    """For each profile its forecast, or why the fields have none. None depends on the other profiles."""
    if not profiles:
        return []
    columns = fields.columns(
        [observation.lat for observation in observations],
        [np.nan if profile.lon is None else profile.lon for profile in profiles],
        [profile.time for profile in profiles],
        tracks=[profile.track for profile in profiles],
    )
    usual = len(FORECAST_LEVELS)
    rays = np.full((len(profiles), usual + max(len(observation.height) for observation in observations)), np.nan)
    rays[:, :usual] = FORECAST_LEVELS
    for row, observation in zip(rays, observations, strict=True):
        row[usual : usual + len(observation.height)] = observation.height
    radii = np.clip([radius_of(profile) for profile in profiles], *_RADII)
    angles = bending_angles(columns, rays, radius=radii, climatology=observations[0].climatology)

    forecasts = []
    kind = fields.kind
    is_dry = lacks_humidity(columns)
    for number, observation in enumerate(observations):
        bent = _Bent(angles.bending_angle[number], angles.field_share[number, :usual], bool(is_dry[number]))
        forecasts.append(columns.reasons[number] or _forecast(observation, bent, columns.origins[number], kind))
    return forecasts

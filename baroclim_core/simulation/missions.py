"""Simulated missions: where their orbits let them sound, how high their profiles go, and how noisy they are.

The orbits are those of the missions that they are named for. Tops and noise are typical, and were not measured.
"""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.physics.constants import EARTH_RADIUS

HIGHEST_TOP = 100.0  # km
_WIDEST_VIEW = np.radians(60.0)  # to either side of the track
_NODE_DRIFT = -0.45  # hours of local time a day, for an orbit that is not sun-synchronous


@dataclass(frozen=True, kw_only=True)
class Mission:
    share: float  # of an archive that has every mission
    receivers: tuple[str, ...]  # as UCAR names them
    inclination: float  # degrees
    altitude: float  # km
    node_time: float | None = None  # hours: the local time at which a sun-synchronous orbit goes north over the equator
    tops: tuple[float, float]  # km: the range in which most profiles end
    high_share: float = 0.0  # the share that goes on to HIGHEST_TOP
    level_step: float  # km
    noise_factor: float
    noise_kind: str  # one of NOISE_KINDS


MISSIONS = {
    "cosmic1": Mission(
        share=0.35,
        receivers=("C001", "C002", "C003", "C004", "C005", "C006"),
        inclination=72.0,
        altitude=800.0,
        tops=(HIGHEST_TOP, HIGHEST_TOP),
        level_step=0.23,
        noise_factor=1.0,
        noise_kind="smooth with an offset",
    ),
    "cosmic2": Mission(
        share=0.3,
        receivers=("C2E1", "C2E2", "C2E3", "C2E4", "C2E5", "C2E6"),
        inclination=24.0,
        altitude=550.0,
        tops=(57.0, 62.0),
        high_share=0.02,
        level_step=0.17,
        noise_factor=1.0,
        noise_kind="smooth",
    ),
    "metop": Mission(
        share=0.2,
        receivers=("MTPA", "MTPB", "MTPC"),
        inclination=98.7,
        altitude=820.0,
        node_time=21.5,
        tops=(79.8, 79.8),
        level_step=0.31,
        noise_factor=0.6,
        noise_kind="1 km",
    ),
    "kompsat5": Mission(
        share=0.08,
        receivers=("KOM5",),
        inclination=97.6,
        altitude=550.0,
        node_time=6.0,
        tops=(59.7, 60.0),
        level_step=0.19,
        noise_factor=1.7,
        noise_kind="3 km",
    ),
    "tsx": Mission(
        share=0.07,
        receivers=("TSRX",),
        inclination=97.4,
        altitude=515.0,
        node_time=18.0,
        tops=(65.0, 90.0),
        level_step=0.21,
        noise_factor=1.4,
        noise_kind="short with an offset",
    ),
}


class Occultations(NamedTuple):
    """One value for each occultation of a day."""

    second: Floats  # since midnight UTC, whole and rising
    lat: Floats  # degrees
    lon: Floats  # degrees
    receiver: list[str]
    transmitter: list[str]

    @property
    def local_time(self) -> Floats:
        """Mean solar time in hours."""
        hours: Floats = (self.second / 3600 + self.lon / 15) % 24
        return hours


def _tangent_points(random: np.random.Generator, mission: Mission, count: int) -> tuple[Floats, Floats]:
    """Latitudes, and longitudes east of the orbit's ascending node, in degrees.

    A receiver anywhere on its circular orbit sees the limb at the angle arccos(R / (R + altitude)) from the point
    below it, within 60 degrees of straight ahead or behind.
    """
    along = random.uniform(0, 2 * np.pi, count)
    bearing = random.uniform(-_WIDEST_VIEW, _WIDEST_VIEW, count) + np.pi * random.integers(0, 2, count)
    reach = np.arccos(EARTH_RADIUS / (EARTH_RADIUS + mission.altitude))
    below = np.cos(reach)
    ahead = np.sin(reach) * np.cos(bearing)
    aside = np.sin(reach) * np.sin(bearing)
    toward_node = below * np.cos(along) - ahead * np.sin(along)
    in_plane = below * np.sin(along) + ahead * np.cos(along)
    tilt = np.radians(mission.inclination)
    east = in_plane * np.cos(tilt) - aside * np.sin(tilt)
    north = in_plane * np.sin(tilt) + aside * np.cos(tilt)
    return np.degrees(np.arcsin(north)), np.degrees(np.arctan2(east, toward_node))


def sounding_places(random: np.random.Generator, mission: Mission, day: date, count: int) -> Occultations:
    """When and where a mission sounds on one day. Its receivers and the GPS satellites take turns.

    Times are uniform over the day. In degrees and hours, lon = 15 (the node's local time - UTC) + the angle east of the
    node. Unless the orbit is sun-synchronous, the receivers' nodes are spread evenly and drift.
    """
    second = np.sort(random.integers(0, 86400, count)).astype(float)
    lat, east_of_node = _tangent_points(random, mission, count)
    turn = random.integers(1000) + np.arange(count)
    rounds, receiver = np.divmod(turn, len(mission.receivers))
    if mission.node_time is None:
        node_time = _NODE_DRIFT * day.toordinal() + 24 * receiver / len(mission.receivers)
    else:
        node_time = np.full(count, mission.node_time)
    lon = (15 * (node_time - second / 3600) + east_of_node + 180) % 360 - 180
    return Occultations(
        second=second,
        lat=lat.round(4),
        lon=lon.round(4),
        receiver=[mission.receivers[index] for index in receiver],
        transmitter=[f"G{number:02}" for number in (7 * rounds + 5 * receiver) % 32 + 1],
    )


def profile_top(random: np.random.Generator, mission: Mission) -> float:
    """The impact altitude in km at which one of the mission's profiles ends."""
    return HIGHEST_TOP if random.random() < mission.high_share else random.uniform(*mission.tops)

"""One name for each receiver and transmitter, whichever centre wrote the file.

The canonical names are those of the AWS Open Data archive, in lower case. The numbers are the satellite
identifiers of WMO's common code table C-5.
"""

import re
from functools import lru_cache
from typing import NamedTuple


class _Receiver(NamedTuple):
    name: str
    mission: str


class _Fleet(NamedTuple):
    """A mission whose receivers share WMO identifiers, and differ by the sub-identifier."""

    mission: str
    identifiers: tuple[int, ...]
    spelling: re.Pattern[str]  # of AWS and UCAR; the group is the receiver's number
    name: str  # a template for that number


# By canonical name: the mission, the WMO identifier, and the names that UCAR, the ROM SAF and EUMETSAT use.
_SATELLITES: dict[str, tuple[str, int | None, str]] = {
    **{f"cosmic1c{number}": ("cosmic1", 739 + number, f"C00{number} C0{number}") for number in range(1, 7)},
    **{f"cosmic2e{number}": ("cosmic2", 749 + number, f"C2E{number}") for number in range(1, 7)},
    "metopa": ("metop", 4, "MTPA META M02"),
    "metopb": ("metop", 3, "MTPB METB M01"),
    "metopc": ("metop", 5, "MTPC METC M03"),
    "champ": ("champ", 41, "CHAM CHMP CHA1"),
    "tsx": ("tsx", 42, "TSRX TerraSAR-X"),
    "tdx": ("tdx", 43, "TDMX TanDEM-X"),
    "paz": ("paz", 44, "PAZ1 PAZE"),
    "sentinel6a": ("sentinel6", 66, "SE6A S6A"),
    "sentinel6b": ("sentinel6", 67, "SE6B S6B"),
    "fy3c": ("fy3", 522, ""),
    "fy3d": ("fy3", 523, ""),
    "gracea": ("grace", 722, "GRAA GRC1"),
    "graceb": ("grace", 723, "GRAB GRC2"),
    "gracec": ("gracefo", 803, "GRAC"),
    "graced": ("gracefo", 804, "GRAD"),
    "cnofs": ("cnofs", 786, "CNFS"),
    "sacc": ("sacc", 820, ""),
    "kompsat5": ("kompsat5", 825, "KOM5"),
    "gpsmet": ("gpsmet", None, "GPSM"),
}
_FLEETS = (
    _Fleet("spire", (269,), re.compile(r"(?:spire)?s(\d{3})"), "spires{:03d}"),
    _Fleet("geoopt", (265, 266), re.compile(r"(?:geooptg|go)(\d\d)"), "geooptg{:02d}"),
    _Fleet("planetiq", (267, 268), re.compile(r"(?:planetiq)?gn(\d\d)"), "planetiqgn{:02d}"),
    _Fleet("planetiq", (768,), re.compile(r"(?:planetiq)?ym(\d\d)"), "planetiqym{:02d}"),
)
_MISSIONS = {mission for mission, _, _ in _SATELLITES.values()} | {fleet.mission for fleet in _FLEETS}
OTHER_MISSION = "other"
_WMO_NAME = re.compile(r"(\d{1,4})(?:-(\d{1,5}))?")
_TRANSMITTER = re.compile(r"([A-Z]+)?[ _-]?(\d{1,3})")
_SYSTEM_LETTERS = {"GPS": "G", "GLO": "R", "GLONASS": "R", "GAL": "E", "GALILEO": "E", "BDS": "C", "BEIDOU": "C"}
# WMO's code table 0 02 020, satellite classification.
CONSTELLATIONS = {401: "G", 402: "R", 403: "E", 404: "C", 405: "J"}
_UNKNOWN = ("", "unknown", "unkn", "u999", "none")


def _plain(name: str) -> str:
    return re.sub(r"[\s_/-]", "", name.lower())


def _known_receivers() -> dict[str, _Receiver]:
    known = {}
    for name, (mission, identifier, others) in _SATELLITES.items():
        for spelling in [name, *others.split()]:
            known[_plain(spelling)] = _Receiver(name, mission)
        if identifier is not None:
            known[str(identifier)] = _Receiver(name, mission)
    return known


_KNOWN = _known_receivers()


def wmo_receiver(identifier: float | None, sub_identifier: float | None) -> str | None:
    """A receiver as BUFR and IODA name it: `750`, or `269-104` with a sub-identifier. Producers write 0 for none."""
    if identifier is None:
        return None
    return f"{identifier:03.0f}-{sub_identifier:.0f}" if sub_identifier else f"{identifier:03.0f}"


def wmo_transmitter(classification: float | None, number: float | None) -> str | None:
    """A transmitter from WMO's satellite classification and its number. `U` stands for an unknown system."""
    if number is None:
        return None
    return f"{CONSTELLATIONS.get(int(classification or 0), 'U')}{number:02.0f}"


def _from_wmo(identifier: int, sub_identifier: int) -> _Receiver:
    for fleet in _FLEETS:
        if identifier in fleet.identifiers:
            return _Receiver(fleet.name.format(sub_identifier) if sub_identifier else fleet.mission, fleet.mission)
    unlisted = f"wmo{identifier:03d}"
    satellite = _KNOWN.get(str(identifier), _Receiver(unlisted, unlisted))
    return _Receiver(f"{satellite.name}-{sub_identifier}", satellite.mission) if sub_identifier else satellite


@lru_cache(maxsize=1024)
def _receiver(name: str) -> _Receiver | None:
    """None for a name that is not known."""
    if numbers := _WMO_NAME.fullmatch(name.strip()):
        return _from_wmo(int(numbers[1]), int(numbers[2] or 0))
    plain = _plain(name)
    for fleet in _FLEETS:
        if member := fleet.spelling.fullmatch(plain):
            return _Receiver(fleet.name.format(int(member[1])), fleet.mission)
    return _KNOWN.get(plain)


def canonical_receiver(name: str | None) -> str | None:
    """`C001`, `740` and `cosmic1c1` all give `cosmic1c1`. A name that is not known is kept, in lower case."""
    if name is None or _plain(name) in _UNKNOWN:
        return None
    receiver = _receiver(name)
    return receiver.name if receiver else name.strip().lower()


def mission_of(name: str | None) -> str | None:
    """The mission of a receiver under any of its names, such as `cosmic1`; None if the name is not known."""
    receiver = _receiver(name) if name else None
    return receiver.mission if receiver else None


def listed_mission(name: str | None) -> str:
    """As `mission_of`, but OTHER_MISSION for all that the tables here lack. So input cannot invent a name."""
    mission = mission_of(name)
    return mission if mission in _MISSIONS else OTHER_MISSION


def system_of(transmitter: str | None) -> str:
    """RINEX's letter for the constellation, such as `E` for `E07`, `GAL 7` and `Galileo`. Empty if it is not known."""
    name = canonical_transmitter(transmitter) or ""
    word = re.split(r"[^A-Z]", name)[0]
    return _SYSTEM_LETTERS.get(word, word if len(word) == 1 else "")


@lru_cache(maxsize=1024)
def canonical_transmitter(name: str | None) -> str | None:
    """RINEX's form: `G002`, `g2` and `GPS 2` all give `G02`. None where the system or the number is not known."""
    if name is None or _plain(name) in _UNKNOWN:
        return None
    spelling = name.strip().upper()
    parts = _TRANSMITTER.fullmatch(spelling)
    if parts is None:
        return spelling
    if parts[1] in (None, "U", "PRN"):
        return None
    return f"{_SYSTEM_LETTERS.get(parts[1], parts[1])}{int(parts[2]):02d}"

"""The names that columns and keys go by, in our own files and in those of other RO software."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from baroclim_core.errors import InputError, shown
from baroclim_core.notices import Notice
from baroclim_core.profiles.units import BY_SIZE, is_unit

HEIGHT_FIELDS = ("impact_altitude", "impact_parameter", "impact_height")
# A second signal under its own name states its frequency too.
SECOND_SIGNALS = ("bending_angle_l2", "bending_angle_l5", "bending_angle_e5b")
ANGLE_FIELDS = ("bending_angle", "bending_angle_l1", *SECOND_SIGNALS)
PROVIDER_FIELDS = ("altitude", "refractivity", "dry_temperature")
ARRAY_FIELDS = (*HEIGHT_FIELDS, *ANGLE_FIELDS, "frequency", *PROVIDER_FIELDS)
DRIFTING_FIELDS = ("lat", "lon")  # a file may state them both for the profile and for each level

# By field, its other names, the most telling first. Letter case, spaces and underscores make no difference.
_OTHER_NAMES = {
    "impact_altitude": "h impact_alt",
    "impact_parameter": "impact_parameter_ro impact_parm impact_param impact impp",
    "impact_height": "impact_height_ro impact_hgt impact_h",
    "bending_angle": "corrected_bending_angle bending_angle_lc bangle bend_ang bend_angle bending bnda alpha",
    "bending_angle_l1": "l1_bending_angle bangle_l1 bend_ang1 bending_angle_e1 bending_angle_b1",
    "bending_angle_l2": "l2_bending_angle bangle_l2 bend_ang2",
    "bending_angle_l5": "l5_bending_angle bangle_l5 bending_angle_e5a bending_angle_b2a",
    "bending_angle_e5b": "",
    "frequency": "mean_frequency carrier_frequency freq mefr carrier_freq carrier signal band",
    "altitude": "msl_alt alt_refrac",
    "refractivity": "atmospheric_refractivity refrac ref",
    "dry_temperature": "dry_temp temp_dry",
    "profile": "profile_number profile_no profile_index sequence_number occultation_number occ_number occ_num",
    "id": (
        "occ_id occultation_id profile_id prof_id event_id sounding_id ro_id file_stamp occultation occ event "
        "profile_name occultation_name occ_name"
    ),
    "lat": "latitude ref_latitude reference_latitude nominal_latitude lat_tp clath",
    "lon": "longitude ref_longitude reference_longitude nominal_longitude lon_tp clonh",
    "radius_of_curvature": (
        "earth_local_radius_of_curvature local_radius_of_curvature earth_radius_of_curvature earth_radius_curvature "
        "radius_curvature curvature_radius roc rfict elrc r_curve rcurv rad_curv radius_curv local_radius "
        "rad_of_curv radius_of_curv curv_radius curv_rad r_curvature rc curv curvature radius"
    ),
    "geoid_undulation": (
        "undulation geoid_height geoid_height_above_reference_ellipsoid geoid_undul geoid_und undul n_geoid geoid "
        "geodu rgeoid"
    ),
    "time": "datetime timestamp time_utc utc",
    "date": "",
    "year": "",
    "month": "",
    "day": "",
    "hour": "",
    "minute": "",
    "second": "",
    "receiver": "leo_id leo receiver_id satellite_identifier satellite_id occulting_sat_id sat_id said satellite",
    "sub_identifier": "satellite_sub_identifier",
    "transmitter": (
        "gns_id gnss_id occ_gnss gnss transmitter_id platform_transmitter_id_number satellite_transmitter_id "
        "reference_sat_id prn ptid"
    ),
    "constellation": "satellite_classification satellite_constellation_ro sclf gnss_system gnss_sat_class",
    "frequency_l1": "l1_frequency l1_freq freq1 f1",
    "frequency_l2": "l2_frequency l2_freq freq2 f2",
    "quality_flag": "bad non_nominal qc_flag",
    "wmo_quality_flags": "radio_occultation_data_quality_flags qfro quality_flags",
    "pcd": "",
    "confidence": "percent_confidence overall_qual pccf",
    "is_background": "",
    "simulated": "",
    # These come with our own results.
    "format_version": "",
    "layout": "",
    "reason": "",
    "reason_code": "",
    "optimized_bending_angle": "",
}
LABEL_FIELDS = tuple(name for name in _OTHER_NAMES if name not in ARRAY_FIELDS)
# Under another name a length comes in km from one centre and in m from the next, and its size tells which.
SIZED_FIELDS = ("impact_parameter", "radius_of_curvature")
_SIZED_ALWAYS = ("impact_height", "altitude")
# Everyday words, which may stand for something else, as in `geoid: EGM96`.
_VAGUE = frozenset(
    "geoid radius rc curv curvature f1 f2 confidence bad qualityflags utc year day hour minute second".split()  # noqa: SIM905
)
# Words that name a profile only in a column whose value lasts for many rows.
_MAYBE_AN_ID = re.compile(
    r"(?:occ(?:ultation)?|prof(?:ile)?|event|sounding|record|file|granule|track|seq(?:uence)?|station|case|run)"
    r"(?:id|no|nr|num|number|idx|index|name|key|label)?|name|key|obsid|uu?id"
)
_BRACKETED_UNIT = re.compile(r"([^\[(]*)[\[(]([^\[\]()]*)[\])]")
_TRAILING_UNIT = re.compile(r"(.+)[\s_/]([^\s_/]+)")
# ecCodes numbers its keys, and IODA puts each in a group.
_DECORATION = re.compile(r"^\d+#|^(?:metadata|obsvalue)/|@(?:metadata|obsvalue)$")
_MOST_NAMED = 60


class Title(NamedTuple):
    """What a column's title or a key stands for."""

    text: str  # as it was written
    field: str | None  # None for one that is not known
    unit: str | None = None
    rank: int = 0  # 0 for our own name; of two titles for one field, the lower rank is read
    is_vague: bool = False  # a value that does not fit shows that something else is meant

    @property
    def has_own_unit(self) -> bool:
        return self.unit not in (None, BY_SIZE)


def letters_of(name: str) -> str:
    return re.sub(r"[\s_.\-]", "", name)


def ranked_fields(other_names: dict[str, str]) -> dict[str, tuple[str, int]]:
    """By the letters of each name, its field and its rank."""
    ranked = {}
    for field, others in other_names.items():
        for rank, name in enumerate([field, *others.split()]):
            ranked[letters_of(name)] = field, rank
    return ranked


_FIELDS = ranked_fields(_OTHER_NAMES)


def names_and_units(plain: str) -> list[tuple[str, str | None]]:
    """The ways to read a title as a name and a unit, such as `mixing ratio` and `g/kg` in `mixing ratio_g/kg`."""
    if bracketed := _BRACKETED_UNIT.fullmatch(plain):
        return [(bracketed[1], bracketed[2])]
    return [(plain, None), *((plain[: cut.start()], plain[cut.end() :]) for cut in re.finditer(r"[\s_/]", plain))]


def _name_and_unit(plain: str) -> tuple[str, str | None]:
    if bracketed := _BRACKETED_UNIT.fullmatch(plain):
        return bracketed[1], bracketed[2]
    trailing = _TRAILING_UNIT.fullmatch(plain)
    if trailing and (is_unit(trailing[2]) or trailing[2].lower() in ("hz", "mhz", "ghz", "k")):
        return trailing[1], trailing[2]
    return plain, None


@lru_cache(maxsize=1024)
def _title_of(text: str) -> Title:
    plain = unicodedata.normalize("NFKC", text).strip(" \t\r\n\"'#\ufeff\u200b")
    name, unit = _name_and_unit(plain)
    letters = letters_of(_DECORATION.sub("", name.strip().lower()))
    if letters not in _FIELDS:
        return Title(plain, None)
    field, rank = _FIELDS[letters]
    if not unit and (field in _SIZED_ALWAYS or (rank and field in SIZED_FIELDS) or letters == "rgeoid"):
        unit = BY_SIZE
    return Title(plain, field, unit or None, rank, letters in _VAGUE)


def title_of(text: str) -> Title:
    """`Bending Angle [urad]`, `bendingAngle (urad)` and `bangle_urad` are all the field bending_angle in urad."""
    return _title_of(text[:200])


def may_be_an_id(title: Title) -> bool:
    return title.field is None and _MAYBE_AN_ID.fullmatch(letters_of(title.text.lower())) is not None


def chosen_titles(titles: Iterable[Title]) -> tuple[dict[str, int], list[str]]:
    """For each field the place of the title that is read, and the titles that are not read."""
    places: dict[str, int] = {}
    listed = list(titles)
    for place, title in enumerate(listed):
        if title.field is None:
            continue
        rival = listed[places[title.field]] if title.field in places else None
        if rival and rival.rank == title.rank and title.field in DRIFTING_FIELDS and rival.text != title.text:
            rival = None if title.text.islower() else rival  # as in atmPrf, where `Lat` is each level's
        elif rival and rival.rank == title.rank:
            sentence = f"there are two columns for {title.field}: {shown(rival.text)} and {shown(title.text)}"
            raise InputError(Notice("duplicate_field", sentence))
        if rival is None or title.rank < rival.rank:
            places[title.field] = place
    read = set(places.values())
    return places, [title.text for place, title in enumerate(listed) if place not in read and title.text]


def names_a_profile(fields: Iterable[str | None]) -> bool:
    """Whether there are both a height and a bending angle among the fields."""
    present = set(fields)
    return not present.isdisjoint(HEIGHT_FIELDS) and not present.isdisjoint(ANGLE_FIELDS)


def ignored_warning(titles: list[str]) -> Notice:
    named = ", ".join(shown(title) for title in titles[:_MOST_NAMED])
    rest = f" and {len(titles) - _MOST_NAMED} more" if len(titles) > _MOST_NAMED else ""
    return Notice("ignored_columns", f"these columns or keys were ignored: {named}{rest}")

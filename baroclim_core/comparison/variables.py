"""The statistics of a comparison as named arrays. docs/comparisons.md describes them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Array, Floats
from baroclim_core.comparison.differences import RETRIEVED
from baroclim_core.comparison.sums import Sums
from baroclim_core.comparison.totals import BANDS, LAYERS, QUANTITIES, TABLES, WINDOW_HOURS, ZONES, Comparison
from baroclim_core.quantities import axis_attributes, cf_attributes

ALL_MISSIONS = "all"
GLOBAL = "global"
WORDS = {
    "bending_angle": "raw bending angle",
    "optimized_bending_angle": "optimized bending angle",
    "refractivity": "refractivity",
    "dry_temperature": "dry temperature",
}
_STATISTICS = {
    "bias": "mean",
    "spread": "standard deviation",
    "count": "number of profiles",
    "robust_bias": "median",
    "robust_spread": "interquartile range over 1.349",
}
_TIME = {"standard_name": "time", "units": "hours since 1970-01-01 00:00:00", "calendar": "standard"}


class Variable(NamedTuple):
    name: str
    dimensions: tuple[str, ...]
    values: Array
    attributes: dict[str, Any]


def unit_of(quantity: str) -> str:
    return "K" if quantity == "dry_temperature" else "%"


def label_of(quantity: str) -> str:
    return f"{WORDS[quantity].capitalize()} ({unit_of(quantity)})"


def coordinate_of(quantity: str) -> str:
    return "altitude" if quantity in ("refractivity", "dry_temperature") else "impact_altitude"


def _hours(moments: Array) -> Floats:
    hours: Floats = moments.astype("datetime64[h]").astype(float)
    return hours


def _coordinates(comparison: Comparison) -> Iterator[Variable]:
    texts = {
        "retrieval": comparison.names,
        "mission": [ALL_MISSIONS, *comparison.missions],
        "zone": [GLOBAL, *ZONES],
        "model": [model["name"] for model in comparison.models],
    }
    for name, values in texts.items():
        yield Variable(name, (name,), np.array(values, object), {"long_name": name})
    for name in ("impact_altitude", "altitude"):
        yield Variable(name, (name,), comparison.levels, axis_attributes(name))
    yield Variable("lat", ("lat",), BANDS, cf_attributes("lat"))
    layer = {"long_name": "middle of a layer of 10 km", "units": "km", "positive": "up", "axis": "Z"}
    yield Variable("layer", ("layer",), np.mean(LAYERS, axis=1), layer)
    if comparison.months:
        months = np.array(comparison.months, "datetime64[M]")
        middles = (_hours(months) + _hours(months + 1)) / 2
        yield Variable("time", ("time",), middles, _TIME | {"long_name": "middle of the month", "axis": "T"})
        starts = _hours(np.array(comparison.windows, "datetime64[h]"))
        yield Variable("window", ("window",), starts, _TIME | {"long_name": f"start of {WINDOW_HOURS} hours"})


def statistics_of(sums: Sums) -> dict[str, Floats]:
    """By the ending of their variables' names."""
    found = {"bias": sums.bias, "spread": sums.spread, "count": sums.count}
    if sums.histogram is not None:
        found["robust_bias"], found["robust_spread"] = sums.robust()
    return found


def _stacked(parts: Sequence[dict[str, Floats]]) -> dict[str, Floats]:
    """Along a new first axis."""
    return {statistic: np.array([part[statistic] for part in parts]) for statistic in parts[0]}


def _by_mission_and_zone(comparison: Comparison, table: str, month: str | None = None) -> dict[str, Floats]:
    """On (mission, zone, *axes)."""
    by_mission = []
    for mission in (None, *comparison.missions):
        zones = comparison.grouped(table, lambda cell: cell.zone, month=month, mission=mission)
        whole = comparison.total(table, month=month, mission=mission)
        by_mission.append(_stacked([statistics_of(sums) for sums in (whole, *(zones[zone] for zone in ZONES))]))
    return _stacked(by_mission)


def _named(
    pattern: str, dimensions: tuple[str, ...], statistics: dict[str, Floats], meaning: str, unit: str
) -> Iterator[Variable]:
    """`pattern` has a place for the statistic's name."""
    for statistic, values in statistics.items():
        is_count = statistic == "count"
        attributes = {"long_name": f"{meaning}: {_STATISTICS[statistic]}", "units": "1" if is_count else unit}
        yield Variable(
            pattern.format(statistic), dimensions, values.astype(np.int32 if is_count else float), attributes
        )


def _of_level(comparison: Comparison, table: str, is_monthly: bool) -> Iterator[Variable]:
    """The plain names are the first retrieval's."""
    leading: tuple[str, ...] = ("time",) if is_monthly else ()
    if is_monthly:
        statistics = _stacked([_by_mission_and_zone(comparison, table, month) for month in comparison.months])
    else:
        statistics = _by_mission_and_zone(comparison, table)
    prefix = "monthly_" if is_monthly else ""
    axes = ("mission", "zone", coordinate_of(table))
    meaning = f"{WORDS[table]} minus the reference" if table in WORDS else "raw minus optimized bending angle"
    unit = unit_of(table)
    if "retrieval" not in TABLES[table].axes:
        yield from _named(f"{prefix}{table}_{{}}", (*leading, *axes), statistics, meaning, unit)
        return
    for index, whose in ((0, ""), (-1, "provider_")):
        own = {statistic: values[..., index, :] for statistic, values in statistics.items()}
        described = f"{meaning}, of {comparison.names[index]}"
        yield from _named(f"{prefix}{whose}{table}_{{}}", (*leading, *axes), own, described, unit)
    each = {statistic: np.moveaxis(values, -2, len(leading)) for statistic, values in statistics.items()}
    yield from _named(f"{prefix}{table}_{{}}_by_retrieval", (*leading, "retrieval", *axes), each, meaning, unit)


def _beside_provider(comparison: Comparison) -> Iterator[Variable]:
    """The provider's statistics rest on other profiles than ours, unless every file has its retrieval."""
    statistics = _by_mission_and_zone(comparison, "beside_provider")
    for index, name in enumerate(RETRIEVED):
        own = {statistic: values[..., index, :] for statistic, values in statistics.items()}
        meaning = f"{WORDS[name]} minus the reference, of {comparison.names[0]} where the provider has a value too"
        axes = ("mission", "zone", coordinate_of(name))
        yield from _named(f"beside_provider_{name}_{{}}", axes, own, meaning, unit_of(name))


def _of_models(comparison: Comparison) -> Iterator[Variable]:
    """The paper's Figure 5."""

    def by_band(month: str | None) -> dict[str, Floats]:
        bands = comparison.grouped("model_bending_angle", lambda cell: int(cell.band), month=month)
        stacked = _stacked([statistics_of(bands[band]) for band in range(len(BANDS))])
        return {statistic: values.transpose(1, 2, 0) for statistic, values in stacked.items()}

    axes = ("model", "impact_altitude", "lat")
    meaning = "the model's bending angle minus the reference"
    yield from _named("model_bending_angle_{}", axes, by_band(None), meaning, "%")
    if comparison.months:
        monthly = _stacked([by_band(month) for month in comparison.months])
        yield from _named("monthly_model_bending_angle_{}", ("time", *axes), monthly, meaning, "%")


def _in_time(comparison: Comparison) -> Iterator[Variable]:
    def by_window(table: str) -> dict[str, Floats]:
        """On (window, mission, *axes)."""
        own = comparison.grouped(table, lambda cell: (cell.window, cell.mission))
        together = comparison.grouped(table, lambda cell: cell.window)
        terms = [
            [together[window].terms, *(own[window, mission].terms for mission in missions)]
            for window in comparison.windows
        ]
        return statistics_of(Sums(np.moveaxis(np.array(terms), 2, 0)))

    missions = comparison.missions
    meaning = "mean in a layer of {} minus the reference"
    raw = by_window("layer_bending_angle")
    axes = ("window", "mission", "layer")
    yield from _named("layer_bending_angle_{}", axes, raw, meaning.format(WORDS["bending_angle"]), "%")
    retrieved = by_window("layer_retrieved")
    for index, name in enumerate(RETRIEVED):
        own = {statistic: values[:, :, index].swapaxes(1, 2) for statistic, values in retrieved.items()}
        axes_of_each = ("window", "retrieval", "mission", "layer")
        yield from _named(f"layer_{name}_{{}}", axes_of_each, own, meaning.format(WORDS[name]), unit_of(name))


def variables_of(comparison: Comparison) -> Iterator[Variable]:
    """Without a profile that has a time, there are none by month or by window."""
    yield from _coordinates(comparison)
    for is_monthly in (False, True) if comparison.months else (False,):
        for table in (*QUANTITIES, "raw_minus_optimized"):
            yield from _of_level(comparison, table, is_monthly)
    yield from _beside_provider(comparison)
    share = _by_mission_and_zone(comparison, "reference_share")["bias"]
    meaning = "share of the reference's bending angle that is its own, and not the climatology's above its top"
    yield Variable(
        "reference_share", ("mission", "zone", "impact_altitude"), share, {"long_name": meaning, "units": "1"}
    )
    yield from _of_models(comparison)
    if comparison.months:
        yield from _in_time(comparison)

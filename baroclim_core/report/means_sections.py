"""The sections of the report on monthly means. Each takes the means as `with_every_month` gives them."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DateFormatter, MonthLocator
from matplotlib.figure import Figure

from baroclim_core.arrays import Array
from baroclim_core.report.drawing import Coloured, colour_panels, latitude_axis, panels
from baroclim_core.report.markup import Section, number, paragraph, picture, table
from baroclim_core.report.means_statistics import area_mean, difference_from_others, has_seasonal_cycle, usual
from baroclim_core.times import MONTH_NAMES

_ALTITUDE = "Altitude (km)"
_DRY_AIR = slice(8, 60)  # km; lower down, water vapour makes the dry temperature meaningless
_ABOVE_ONSET = slice(22, 60)  # km; the warming that defines the response sets in at 18-22 km
_TABLE_HEIGHTS = (20, 25, 30, 35, 40, 45, 50)  # km
_ZONES = {"30-90° N": slice(30, 90), "30° S to 30° N": slice(-30, 30), "30-90° S": slice(-90, -30)}
_EVIDENCE = {
    "offset_day_minus_night": "day minus night",
    "offset_aloft": "above 85 km",
    "offset_mesosphere": "above 65 km",
}
_HALF_A_MONTH = np.timedelta64(15, "D")


def month_text(month: xr.DataArray) -> str:
    return f"{MONTH_NAMES[month.dt.month.item() - 1]} {month.dt.year.item()}"


def _middles(means: xr.Dataset) -> Array:
    return np.asarray(means.time.values + _HALF_A_MONTH)


def _time_panels(means: xr.Dataset, rows: int, row_height: float = 2.6) -> tuple[Figure, Any]:
    """Panels above each other, which share the axis of time."""
    figure = Figure(figsize=(10, row_height * rows + 0.5), layout="constrained")
    axes = figure.subplots(rows, sharex=True, squeeze=False)[:, 0]
    locator = MonthLocator() if means.sizes["time"] <= 12 else AutoDateLocator()  # type: ignore[no-untyped-call]
    axes[-1].xaxis.set_major_locator(locator)
    formatter = DateFormatter("%b\n%Y") if means.sizes["time"] <= 12 else ConciseDateFormatter(locator)  # type: ignore[no-untyped-call]
    axes[-1].xaxis.set_major_formatter(formatter)
    axes[-1].set_xlim(means.time.values[0], means.time.values[-1] + 2 * _HALF_A_MONTH)
    return figure, axes


def _finish_lines(panel: Any, label: str) -> None:
    panel.axhline(0, color="0.5", linewidth=0.8)
    panel.grid(alpha=0.3)
    panel.set_ylabel(label)


def _legend(figure: Figure, handles: list[Any], labels: list[str]) -> None:
    legend = figure.legend(handles, labels, loc="outside upper center", ncols=min(len(labels), 5), frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)  # a mission's name is the user's text


def _by_latitude(panel: Any, values: xr.DataArray, label: str, **colouring: Any) -> None:
    lat, height = (values[name].values for name in values.dims)
    colour_panels([panel], lat, height, Coloured(values.values[None], label, **colouring))
    panel.set_title(label)
    latitude_axis(panel.xaxis)


def _budget(month: xr.Dataset) -> str:
    terms = {
        "Dry temperature (K)": month.dry_temperature,
        "Standard deviation of single profiles (K)": month.dry_temperature_standard_deviation,
        "Random and sampling uncertainty (K)": month.dry_temperature_uncertainty,
        "Systematic uncertainty (K)": month.dry_temperature_systematic_uncertainty,
        "Refractivity: random and sampling (%)": 100 * month.refractivity_uncertainty / month.refractivity,
        "Refractivity: systematic (%)": 100 * month.refractivity_systematic_uncertainty / month.refractivity,
    }
    rows = []
    for name, values in terms.items():
        at_heights = area_mean(values.sel(altitude=list(_TABLE_HEIGHTS), method="nearest"))
        rows.append([name, *map(number, at_heights.values)])
    counts = month["count"].sel(altitude=list(_TABLE_HEIGHTS), method="nearest").sum("lat")
    rows.append(["Profiles in all bands", *(f"{count:,.0f}" for count in counts.values)])
    return table(["Of a band, averaged by area", *(f"{height} km" for height in _TABLE_HEIGHTS)], rows)


def one_month(month: xr.Dataset) -> Section:
    shown = month.sel(altitude=_DRY_AIR)
    figure, axes = panels(2, 2, _ALTITUDE)
    _by_latitude(axes[0, 0], shown.dry_temperature, "Dry temperature (K)", colours="RdYlBu_r")
    for panel, name, label in (
        (axes[0, 1], "standard_deviation", "Standard deviation of single profiles (K)"),
        (axes[1, 0], "uncertainty", "Random and sampling uncertainty (K)"),
        (axes[1, 1], "systematic_uncertainty", "Systematic uncertainty (K)"),
    ):
        _by_latitude(panel, shown[f"dry_temperature_{name}"], label, scale="log")
    caption = f"The dry temperature of {month_text(month.time)}, with its spread and its uncertainties."
    notes = "Grey has no data. The systematic uncertainty is shared by all bands, and does not average out."
    return Section(month_text(month.time), [picture(figure, caption, notes), _budget(month)])


def _counted_from(means: xr.Dataset) -> str:
    if has_seasonal_cycle(means):
        return "Each cell's anomaly is counted from its calendar month's mean, where that month has two years or more."
    return "Too few months repeat, so anomalies are counted from the mean of all months, and still hold the seasons."


def anomalies(means: xr.Dataset, height: float) -> Section:
    temperature = means.dry_temperature.sel(altitude=_DRY_AIR)
    anomaly = temperature - usual(temperature, has_seasonal_cycle(means))
    figure, (top, middle, bottom) = _time_panels(means, 3)
    label = "Anomaly (K)"
    by_height = Coloured(area_mean(anomaly).values[None], label, "signed")
    colour_panels([top], _middles(means), anomaly.altitude.values, by_height, label)
    top.set(title="Dry temperature, averaged over latitude", ylabel=_ALTITUDE)
    at_height = anomaly.sel(altitude=height, method="nearest")
    colour_panels([middle], _middles(means), means.lat.values, Coloured(at_height.values[None], label, "signed"), label)
    middle.set_title(f"Dry temperature at {height:g} km")
    latitude_axis(middle.yaxis)
    for name, zone in _ZONES.items():
        bottom.plot(_middles(means), area_mean(at_height.sel(lat=zone)), ".-", markersize=3, linewidth=1, label=name)
    bottom.set_title(f"Dry temperature at {height:g} km, by zone")
    bottom.legend(ncols=len(_ZONES), fontsize="small")
    _finish_lines(bottom, label)
    captions = "Anomalies of the dry temperature.", _counted_from(means), "Averages are by area. Grey has no anomaly."
    return Section("Anomalies in time", [picture(figure, *captions)])


def _missions_in_time(means: xr.Dataset, height: float) -> str:
    at_height = means.sel(altitude=height, method="nearest")
    anomaly = at_height.mission_dry_temperature - usual(at_height.dry_temperature, has_seasonal_cycle(means))
    figure, (panel,) = _time_panels(means, 1, 3.2)
    lines = panel.plot(_middles(means), area_mean(anomaly).transpose("time", "mission"), ".-", markersize=4)
    _finish_lines(panel, f"Dry temperature anomaly at {height:g} km (K)")
    _legend(figure, lines, list(means.mission.values))
    caption = f"Each mission's own anomaly at {height:g} km, counted from the merged means and averaged by area."
    return picture(figure, caption, "A step shows where one mission's line does not continue another's.")


def _missions_by_height(means: xr.Dataset) -> list[str]:
    shown = means.sel(altitude=_DRY_AIR)
    temperature = difference_from_others(shown.mission_dry_temperature, shown.mission_count)
    if temperature.isnull().all():
        return [paragraph("No two missions have data in the same month and band, so none is held against another.")]
    refractivity = 100 * difference_from_others(shown.mission_refractivity, shown.mission_count) / shown.refractivity
    figure, (axes,) = panels(1, 2, _ALTITUDE)
    for panel, values, label in zip(
        axes, (temperature, refractivity), ("Dry temperature (K)", "Refractivity (%)"), strict=True
    ):
        lines = panel.plot(area_mean(values).mean("time").transpose("altitude", "mission"), shown.altitude)
        panel.axvline(0, color="0.5", linewidth=0.8)
        panel.grid(alpha=0.3)
        panel.set_xlabel(f"Mission minus the others: {label[0].lower()}{label[1:]}")
    _legend(figure, lines, list(means.mission.values))
    caption = "Each mission minus the others, in the months and bands that they share."

    monthly = area_mean(temperature.sel(altitude=list(_TABLE_HEIGHTS), method="nearest"))
    rows = []
    for name in means.mission.values:
        own = monthly.sel(mission=name)
        cells = [number(value, signed=True) for value in own.mean("time").values]
        rows.append([str(name), f"{own.notnull().any('altitude').sum().item():,}", *cells])
    titles = ["Dry temperature minus the others' (K)", "Shared months", *(f"{level} km" for level in _TABLE_HEIGHTS)]
    return [picture(figure, caption, "The differences include each mission's sampling error."), table(titles, rows)]


def missions(means: xr.Dataset, height: float) -> Section:
    in_time = [_missions_in_time(means, height)] if means.sizes["time"] > 1 else []
    return Section("Differences between missions", in_time + _missions_by_height(means))


def _profiles_in_time(means: xr.Dataset, height: float) -> str:
    figure, (top, bottom) = _time_panels(means, 2)
    counts = means.mission_profile_count.fillna(0).transpose("mission", "time").values
    below = counts.cumsum(axis=0) - counts
    width = 2 * _HALF_A_MONTH * 0.85
    bars = [top.bar(_middles(means), own, width, bottom=base) for own, base in zip(counts, below, strict=True)]
    top.set_ylabel("Profiles in the month")
    _legend(figure, bars, list(means.mission.values))
    count = means["count"].sel(altitude=height, method="nearest")
    field = Coloured(count.where(count > 0).values[None], "Profiles", limits=(0, max(count.max().item(), 1)))
    colour_panels([bottom], _middles(means), means.lat.values, field, f"Profiles in a band at {height:g} km")
    latitude_axis(bottom.yaxis)
    return picture(figure, "The profiles of each month, by mission and by latitude.", "Grey has none.")


def coverage(means: xr.Dataset, month: xr.Dataset, height: float) -> Section:
    count = month["count"]
    figure, ((panel,),) = panels(1, 1, _ALTITUDE)
    _by_latitude(panel, count.where(count > 0), "Profiles", limits=(0, max(count.max().item(), 1)))
    parts = [picture(figure, f"The profiles in each band and at each level in {month_text(month.time)}.")]
    return Section("Coverage", parts + ([_profiles_in_time(means, height)] if means.sizes["time"] > 1 else []))


def response(means: xr.Dataset, month: xr.Dataset) -> Section:
    figure, ((left, right),) = panels(1, 2, _ALTITUDE)
    _by_latitude(left, month.dry_temperature_response.sel(altitude=_ABOVE_ONSET), month_text(month.time), limits=(0, 1))
    monthly = area_mean(means.dry_temperature_response.sel(altitude=_ABOVE_ONSET))
    right.fill_betweenx(monthly.altitude, monthly.min("time"), monthly.max("time"), alpha=0.25, linewidth=0)
    right.plot(monthly.mean("time"), monthly.altitude)
    right.set(title="Averaged by area", xlabel="Response of the dry temperature", xlim=(0, 1.1))
    right.grid(alpha=0.3)
    explanation = paragraph(
        "The response is how much warmer the means would be if all air above 20 km were 1 K warmer.",
        "At 1 they follow the air, and at 0 the background. A trend comes back multiplied by about this much.",
    )
    caption = "The response of the dry temperature.", "The line is the mean of the months, and the shade their range."
    return Section("Response", [explanation, picture(figure, *caption)])


def _offset_rows(month: xr.Dataset) -> list[list[str]]:
    names = {"ionospheric_offset": "Taken out"} | {name: f"Evidence: {label}" for name, label in _EVIDENCE.items()}
    return [
        [label, number(1e6 * month[name].item(), signed=True), number(1e6 * month[f"{name}_uncertainty"].item())]
        for name, label in names.items()
    ]


def offset(means: xr.Dataset, month: xr.Dataset) -> Section:
    explanation = paragraph(
        "What is left of the ionosphere adds a nearly constant angle, and -0.1 µrad looks like -2 K at 35 km.",
        "Only as much is taken out as air cannot mimic. The rest is the systematic uncertainty.",
        "A dash means that the month has no such evidence.",
    )
    parts = [explanation, table([month_text(month.time), "Offset (µrad)", "Uncertainty (µrad)"], _offset_rows(month))]
    if means.sizes["time"] > 1:
        figure, (panel,) = _time_panels(means, 1, 3.2)
        taken, uncertainty = 1e6 * means.ionospheric_offset, 1e6 * means.ionospheric_offset_uncertainty
        panel.fill_between(_middles(means), taken - uncertainty, taken + uncertainty, color="0.85", linewidth=0)
        panel.plot(_middles(means), taken, "k.-", label="taken out")
        for name, label in _EVIDENCE.items():
            if means[name].notnull().any():
                panel.plot(_middles(means), 1e6 * means[name], "o", markersize=3, label=label)
        _finish_lines(panel, "Offset in bending angle (µrad)")
        _legend(figure, *panel.get_legend_handles_labels())
        parts.append(picture(figure, "The offset of each month, shaded by its uncertainty, and the evidence for it."))
    return Section("The ionospheric offset", parts)

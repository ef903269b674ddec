"""The section on the weather that a model holds: maps of its departure, with the places of its profiles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from baroclim_core.arrays import Floats
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.weather import Weather
from baroclim_core.profiles.identity import mission_of
from baroclim_core.report.coastlines import coastlines
from baroclim_core.report.drawing import signed_norm
from baroclim_core.report.evidence import latitude_text
from baroclim_core.report.markup import Section, paragraph, picture, table
from baroclim_core.statistics.shared_offset import evidence_sentence
from baroclim_core.weather.tuning import TUNING
from baroclim_core.wording import counted

DEFAULT_HEIGHT = 40.0  # km
_STEP = 2.5  # degrees
_LONGITUDE_TICKS = {-120: "120° W", -60: "60° W", 0: "0°", 60: "60° E", 120: "120° E"}
_INK = "#1b2430"


def _world_map(lat: Floats, lon: Floats, values: Floats, label: str, **colours: Any) -> tuple[Figure, Any]:
    """Values on (lat, lon), whose first column is drawn again at the eastern edge."""
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    panel = figure.subplots()
    extend = colours.pop("extend", "neither")
    closed = np.column_stack([values, values[:, 0]])
    mesh = panel.pcolormesh(np.append(lon, lon[0] + 360), lat, closed, shading="gouraud", **colours)
    panel.add_collection(LineCollection(coastlines(), colors="#3d4856", linewidths=0.6))
    lats = range(-60, 61, 30)
    panel.set_xticks(list(_LONGITUDE_TICKS), list(_LONGITUDE_TICKS.values()))
    panel.set_yticks(lats, [latitude_text(tick) if tick else "0°" for tick in lats])
    panel.set(xlim=(-180, 180), ylim=(-90, 90))
    figure.colorbar(mesh, label=label, extend=extend)
    return figure, panel


def noise_table(record: Mapping[str, Any]) -> list[str]:
    """Each profile is in one row, or else in the sentence."""
    without_mission = {name: noise for name, noise in record["receivers"].items() if mission_of(name) is None}
    learned = sorted((record["missions"] | without_mission).items())
    rows = [(name, f"{noise['profiles']:,}", f"{1e6 * noise['median_size']:.2f}") for name, noise in learned]
    parts = [table(("Mission or receiver", "Profiles", "Median noise (µrad)"), rows)] if rows else []
    if others := record["profiles"] - sum(noise["profiles"] for _, noise in learned):
        few = f"No noise was learned for missions or receivers with fewer than {TUNING.fewest_profiles} profiles."
        parts.append(paragraph(few, f"Together they have {counted(others, 'profile')}."))
    return parts


def _offset_sentences(weather: Weather) -> list[str]:
    if weather.offset_evidence is None:
        return []
    mean, uncertainty = (1e6 * weather.record["offset"][name] for name in ("mean", "systematic_uncertainty"))
    return [
        evidence_sentence(weather.offset_evidence),
        f"The mean offset that was taken out is {mean:.3f} µrad, and {uncertainty:.3f} µrad may remain.",
    ]


def the_weather(model: Climatology, weather: Weather, height: float) -> Section:
    """`height` is an impact altitude in km."""
    field = model.weather_table(height, step=_STEP)
    record = weather.record
    lat = field.axes["lat"]
    lon = field.axes["lon"]
    departure = field.values["weather_departure"]
    norm = signed_norm(departure)
    departures, panel = _world_map(lat, lon, departure, "Departure (%)", norm=norm, cmap="RdBu_r", extend="both")
    dot = float(np.clip(4000 / len(weather.profile_lat), 0.3, 8))  # smaller where they would hide the field
    panel.scatter(weather.profile_lon, weather.profile_lat, s=dot, color=_INK, alpha=0.6, linewidths=0)
    weights, _ = _world_map(lat, lon, field.values["weather_weight"], "Weight", vmin=0, vmax=1)

    fitted = (
        f"The weather was fitted to {counted(record['profiles'], 'profile')}, {record['start']} to {record['end']}."
    )
    left_out = ", ".join(f"{count:,} {code}" for code, count in record["left_out"].items())
    parts = [
        paragraph(
            fitted,
            f"Its prior is the model {record['prior']['name']}.",
            f"Left out, by code: {left_out}." if left_out else "None was left out.",
            *_offset_sentences(weather),
            "The model's other figures show its climatology without the weather.",
        ),
        picture(
            departures,
            f"The bending angle's departure from the climatology at {height:g} km, at {field.labels['time']}.",
            "Each dot is a profile.",
        ),
        picture(weights, "The share of the variance at 30-60 km that the weather explains, by the fit's own estimate."),
    ]
    return Section("The day's weather", parts + noise_table(record))

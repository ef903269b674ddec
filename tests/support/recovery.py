"""How well a build recovers the truth of a simulated archive: the field itself, at any latitude."""

import csv
from typing import NamedTuple

import numpy as np

from baroclim_core.physics.dry_air import invert
from baroclim_core.simulation.truth import Simulation
from baroclim_core.sources.period import Period

JANUARY = Period.parse("2009-01", "2009-01")
HEIGHT = np.arange(50, 750) / 5  # km; high enough that its top does not show in the dry temperature
COSMIC_2_LATITUDES = np.arange(-44.0, 45, 2)


def like_cosmic_2(**changes):
    """Tops near 60 km, a few high ones, thinning toward 45 degrees, and 4 % above the prior."""
    return Simulation(**{"profiles": 9000, "period": JANUARY, "missions": ("cosmic2",), "uniform": True} | changes)


class Errors(NamedTuple):
    """Model minus truth on (place, HEIGHT)."""

    angle: np.ndarray  # %
    temperature: np.ndarray  # K

    def largest(self, low, high):
        return np.abs(self.angle[:, _between(low, high)]).max()

    def largest_step(self, low=20, high=80):
        """The largest change of the angle's error over a kilometre, in %."""
        angle = self.angle[:, _between(low, high)]
        return np.abs(angle[:, 5:] - angle[:, :-5]).max()

    def largest_in_temperature(self, low=40, high=50):
        return np.abs(self.temperature[:, _between(low, high)]).max()


def _between(low, high):
    return (low <= HEIGHT) & (high >= HEIGHT)


def errors_of(model, simulation, latitudes, months=(1,)):
    angle, temperature = [], []
    for month in months:
        for lat in map(float, latitudes):
            true, built = simulation.mean_angle(lat, HEIGHT, month - 1), model.bending_angle(lat, HEIGHT, month)
            angle.append(100 * (built / true - 1))
            temperature.append(invert(lat, HEIGHT, built).dry_temperature - invert(lat, HEIGHT, true).dry_temperature)
    return Errors(np.array(angle), np.array(temperature))


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


class Screening(NamedTuple):
    """Shares, from 0 to 1."""

    outliers_removed: float
    copies_found: float
    clean_kept: float


def screening(archive, model, passed_over):
    """From the folder of `baroclim simulate`, the model that was built from it, and the list of that build."""
    outliers = {row["id"] for row in rows_of(archive / "outliers.csv")}
    rows, counts = rows_of(passed_over), model.provenance["profiles"]
    removed = {row["id"] for row in rows}
    duplicates = {row["id"] for row in rows if row["outcome"] == "duplicate"}
    found = [row["id"] in duplicates or row["copy_of"] in duplicates for row in rows_of(archive / "copies.csv")]
    clean = sum(counts.values()) - len(outliers | duplicates)
    clean_kept = (counts["kept"] - len(outliers - removed)) / clean
    return Screening(len(outliers & removed) / len(outliers), np.mean(found), clean_kept)

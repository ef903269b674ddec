"""How well a build recovers the truth of a simulated archive."""

import csv
from typing import NamedTuple

import numpy as np

import baroclim_core as bc
from baroclim_core.climatology.grid import BAND_CENTRES, MEAN_LEVELS


class Recovery(NamedTuple):
    within_tolerance: float  # the share of cells and levels within three standard errors or 0.3 %
    prior_within_tolerance: float
    prior_departure: float
    outliers_removed: float
    clean_kept: float


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def recovery(archive, model_file, months=slice(None)):
    model, levels = bc.load(model_file), (MEAN_LEVELS >= 15) & (MEAN_LEVELS <= 58)
    truth = bc.load(archive / "truth.nc").stored_fields()["mean_bending_angle"][months, :, levels]
    tolerance = np.maximum(3 * model.stored_fields()["standard_error"][months, :, levels], 0.003 * truth)
    points = BAND_CENTRES[:, None], MEAN_LEVELS[levels], np.arange(1, 13)[months, None, None]
    error, prior_error = (np.abs(one.bending_angle(*points) - truth) for one in (model, bc.load()))

    outliers = {row["id"] for row in rows_of(archive / "outliers.csv")}
    removed = outliers & {row["id"] for row in rows_of(model_file.with_suffix(".passed-over.csv"))}
    counts = model.provenance["profiles"]
    clean_kept = (counts["kept"] - len(outliers - removed)) / (sum(counts.values()) - len(outliers))
    shares = (error <= tolerance).mean(), (prior_error <= tolerance).mean(), (prior_error / truth).mean()
    return Recovery(*shares, len(removed) / len(outliers), clean_kept)

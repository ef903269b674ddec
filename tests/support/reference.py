"""Stored results of our own estimators. They are no truth: they are there so that a retuning shows as a diff."""

import csv
import os

import pytest


def assert_as_stored(path, rows, tolerance):
    """`rows` maps a case's name to its values by column. UPDATE_REFERENCES=1 stores them in place of the old ones."""
    if os.environ.get("UPDATE_REFERENCES"):
        with path.open("w", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["case", *next(iter(rows.values()))])
            writer.writerows([name, *(f"{value:.3f}" for value in row.values())] for name, row in rows.items())
    with path.open(newline="") as file:
        stored = {row.pop("case"): {key: float(value) for key, value in row.items()} for row in csv.DictReader(file)}
    assert rows == {name: pytest.approx(row, abs=tolerance) for name, row in stored.items()}

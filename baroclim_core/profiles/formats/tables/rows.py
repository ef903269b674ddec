"""Profiles from the rows of a table, be it CSV or a JSON table. Cells come as text."""

import math
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from baroclim_core.arrays import Floats, Integers
from baroclim_core.errors import InputError
from baroclim_core.files.spreadsheet import from_text_cell
from baroclim_core.limits import Limits
from baroclim_core.notices import Notice
from baroclim_core.profiles.formats.cell_parsing import (
    holds_frequencies,
    is_missing,
    parse_frequency,
)
from baroclim_core.profiles.formats.grouping import SATELLITE_FIELDS, occultations_among
from baroclim_core.profiles.formats.named_values import (
    NamedValues,
    profile_from_named,
    quality_flag,
    single_number,
    time_in,
)
from baroclim_core.profiles.formats.tables.column_contents import is_steady, titles_by_content
from baroclim_core.profiles.formats.tables.dialect import NumberStyle
from baroclim_core.profiles.formats.titles import (
    ARRAY_FIELDS,
    DRIFTING_FIELDS,
    HEIGHT_FIELDS,
    PROVIDER_FIELDS,
    Title,
    chosen_titles,
)
from baroclim_core.profiles.identity import canonical_receiver, canonical_transmitter
from baroclim_core.profiles.profile import NON_NOMINAL, Profile
from baroclim_core.profiles.units import is_unit

SAMPLE_ROWS = 2000  # they decide the decimal mark, and which columns tell profiles apart
_TIME_FIELDS = ("time", "date", "year", "month", "day", "hour", "minute", "second")
_OTHER_KEYS = ("lat", "lon", "receiver", "sub_identifier", "transmitter", "radius_of_curvature")
_NAMING_FIELDS = ("profile", "id", "receiver", "sub_identifier", "transmitter")
_UNEVEN_STEPS = 5.0  # the factor by which the step from one level to the next may grow
_DRIFT = 5.0  # degrees that a tangent point may move within one profile
_NEAR = 0.5  # degrees
_RESULT_ARRAYS = (*PROVIDER_FIELDS, "optimized_bending_angle")


def _as_seen(cell: str) -> str:
    """Labels that differ only in the kind of their spaces name one profile."""
    return " ".join(cell.replace("\u200b", "").split())


def _satellite(name: str, cell: str) -> str:
    """One spelling for each."""
    plain = _as_seen(cell).removesuffix(".0")
    return (canonical_receiver(plain) if name == "receiver" else canonical_transmitter(plain)) or plain


def _seconds(named: NamedValues) -> float | None:
    time = time_in(named)
    return time.timestamp() if time else None


@dataclass
class _ProfileRows:
    """The rows of one profile."""

    named: NamedValues
    arrays: dict[str, "array[float]"]
    numbers: "array[int]" = field(default_factory=lambda: array("q"))  # of the rows, in the file
    # By field, each cell that differs from the one above it, with the number of its row.
    changes: dict[str, list[tuple[int, str]]] = field(default_factory=dict)

    def note(self, name: str, number: int, cell: str) -> None:
        changes = self.changes.setdefault(name, [])
        if not changes or cell != changes[-1][1]:
            changes.append((number, cell))

    def change_at_each_row(self, name: str) -> Integers:
        """Indices into a field's changes."""
        return np.maximum(np.searchsorted([number for number, _ in self.changes[name]], self.numbers, "right") - 1, 0)

    def part(self, rows: Integers) -> "_ProfileRows":
        arrays = {name: array("d", np.frombuffer(values)[rows]) for name, values in self.arrays.items()}
        part = _ProfileRows(self.named.copy(), arrays, array("q", np.array(self.numbers)[rows]))
        for name, changes in self.changes.items():
            for change in np.unique(self.change_at_each_row(name)[rows]).tolist():
                part.note(name, *changes[change])
        return part


class ProfileRows:
    """The rows under one header, sorted into profiles as they are added."""

    def __init__(self, titles: list[Title], sample: list[list[str]], limits: Limits, row_word: str) -> None:
        """`sample` has the first rows, and `row_word` is what a row is called in a message."""
        sample = [row for row in sample if len(row) == len(titles)]
        titles = titles_by_content(titles, sample)
        self.titles = titles
        self._limits = limits
        self._row_word = row_word
        self.columns, self._ignored = chosen_titles(titles)
        if "frequency" in self.columns and not holds_frequencies(row[self.columns["frequency"]] for row in sample):
            self._ignored.append(titles[self.columns.pop("frequency")].text)
        self._units = {name: titles[column].unit for name, column in self.columns.items() if titles[column].unit}
        self._is_result = "optimized_bending_angle" in self.columns
        if self._is_result:  # what we retrieved earlier is not read back
            self.columns = {name: column for name, column in self.columns.items() if name not in _RESULT_ARRAYS}
        self._array_columns = {name: column for name, column in self.columns.items() if name in ARRAY_FIELDS}
        self._label_columns = {name: column for name, column in self.columns.items() if name not in ARRAY_FIELDS}
        self._number = NumberStyle(row[column] for row in sample for column in self._array_columns.values()).number
        self._key_columns = self._keys(sample)
        self._key: tuple[str, ...] = ()
        self._labels: list[str] = []
        self._has_sound_row = False
        self._profiles: dict[tuple[str, ...], _ProfileRows] = {}

    def __len__(self) -> int:
        """The number of profiles so far."""
        return len(self._profiles)

    def _keys(self, sample: list[list[str]]) -> list[int]:
        """The columns that tell profiles apart. Time and place do so only if they do not change level by level."""

        def steady(names: Sequence[str]) -> list[int]:
            columns = [self.columns[name] for name in names if name in self.columns]
            return [column for column in columns if is_steady([row[column] for row in sample])]

        if "profile" in self.columns:
            return [self.columns["profile"], *([] if self._is_result else steady(["id", "receiver"]))]
        if "id" in self.columns and any(row[self.columns["id"]].strip() for row in sample):
            is_sure = not self.titles[self.columns["id"]].is_vague  # a column such as `file` may cover several profiles
            return [self.columns["id"], *steady(["time"] if is_sure else _TIME_FIELDS + _OTHER_KEYS)]
        return steady(_TIME_FIELDS + _OTHER_KEYS)

    def _only_drifts(self, key: tuple[str, ...], cells: list[str]) -> bool:
        """Whether a row with another time or place goes on with the present profile, as its height shows."""
        for column, cell, present in zip(self._key_columns, key, self._key, strict=True):
            if cell != present and self.titles[column].field in _NAMING_FIELDS:
                return False
        name = next(name for name in HEIGHT_FIELDS if name in self.columns)
        heights = self._profiles[self._key].arrays[name]
        if len(heights) < 2 or heights[-1] == heights[-2]:
            return False
        try:
            step = self._number(cells[self.columns[name]]) - heights[-1]
        except InputError:
            return False
        return 0 < step / (heights[-1] - heights[-2]) < _UNEVEN_STEPS

    def _where(self, number: int, name: str) -> str:
        return f"{self._row_word} {number}, column {self.titles[self.columns[name]].text}"

    def _takes_units_from(self, cells: list[str]) -> bool:
        """Some tables have a row of units under the header."""
        labels = {name: cells[column].strip(" []()") for name, column in self.columns.items()}
        named = [labels[name] for name in self._array_columns if name not in ("frequency", *PROVIDER_FIELDS)]
        named = [label for label in named if not is_missing(label)]
        if not named or not all(map(is_unit, named)):
            return False
        self._units |= {name: label for name, label in labels.items() if is_unit(label)}
        return True

    def _rows_for(self, number: int, cells: list[str], shared: NamedValues) -> _ProfileRows:
        labels = [cells[column] for column in self._label_columns.values()]
        if self._profiles and labels == self._labels:  # most rows repeat the one before
            return self._profiles[self._key]
        self._labels = labels
        key = tuple(_as_seen(cells[column]) for column in self._key_columns)
        goes_on = bool(self._profiles) and self._lacks_only(key)
        if self._profiles and not goes_on and key not in self._profiles:
            goes_on = self._only_drifts(key, cells)
        if not goes_on:
            self._key = key
        if self._key not in self._profiles:
            self._limits.check("max_profiles", len(self._profiles) + 1, "the number of profiles")
            arrays = {name: array("d") for name in self._array_columns}
            self._profiles[self._key] = _ProfileRows(shared.copy(), arrays)
        rows = self._profiles[self._key]
        for name, cell in zip(self._label_columns, labels, strict=True):
            if cell and (name == "id" or not is_missing(cell)):
                rows.note(name, number, cell)
        return rows

    def _lacks_only(self, key: tuple[str, ...]) -> bool:
        """Whether `key` is the present one with empty cells. A label may stand on a profile's first row only."""
        return all(cell in ("", present) for cell, present in zip(key, self._key, strict=True))

    def add(self, number: int, cells: list[str], shared: NamedValues, problem: Notice | None = None) -> None:
        """Add the row `number`. `shared` is what stands above the table, and `problem` what is wrong with the row."""
        if not self._profiles and (all(map(is_missing, cells)) or self._takes_units_from(cells)):
            return
        if problem and self._profiles and not self._has_sound_row:  # cells out of place would make each row a profile
            return
        self._has_sound_row |= not problem
        rows = self._rows_for(number, cells, shared)
        rows.numbers.append(number)
        if problem:
            rows.named.refuse(InputError(problem))
        for name, column in self._array_columns.items():
            try:
                value = parse_frequency(cells[column]) if name == "frequency" else self._number(cells[column])
            except InputError as error:
                value = math.nan
                if name not in PROVIDER_FIELDS:
                    rows.named.refuse(error, self._where(number, name))
            rows.arrays[name].append(value)
        self._limits.check("max_levels", len(rows.arrays[name]), "the number of levels in a profile")

    def _numbers(self, name: str, rows: _ProfileRows) -> list[tuple[float, tuple[int, str]]]:
        """The changing cells of a column that are numbers, by rising value."""
        numbers = []
        for number, cell in rows.changes[name]:
            try:
                value = single_number(name, cell, self._units.get(name))
            except InputError as error:
                rows.named.refuse(error, self._where(number, name))
                break
            if value is not None:
                numbers.append((value, (number, cell)))
        return sorted(numbers)

    def _representative(self, name: str, rows: _ProfileRows) -> tuple[int, str]:
        """The cell that stands for a profile, in a column that changes along it."""
        changes = rows.changes[name]
        if name == "quality_flag":  # one flagged level flags the profile, and a bad cell must come to light
            for number, cell in changes:
                with suppress(InputError):
                    if quality_flag(cell) != NON_NOMINAL:
                        continue
                return number, cell
        if name not in ("lat", "lon", "radius_of_curvature", "geoid_undulation", "confidence"):
            return changes[0]
        numbers = self._numbers(name, rows)
        if not numbers:
            return changes[0]
        if name == "lat" and numbers[-1][0] - numbers[0][0] > _DRIFT:
            sentence = "lat changes by more than 5 degrees within one profile; add an id column"
            rows.named.refuse(InputError(Notice("mixed_profiles", sentence)))
        _, chosen = numbers[-1] if name == "confidence" else numbers[(len(numbers) - 1) // 2]
        return chosen

    def _passes_stated_place(self, name: str, rows: _ProfileRows) -> bool:
        """Whether a drifting column comes by the value that stands above the table, which is then the profile's own."""
        stated = rows.named.number(name)
        numbers = self._numbers(name, rows) if stated is not None else []
        return (
            any(abs(value - (stated or 0)) < _NEAR for value, _ in numbers) and numbers[-1][0] - numbers[0][0] < _DRIFT
        )

    def _label_numbers(
        self, names: Sequence[str], rows: _ProfileRows, number_of: Callable[[NamedValues], Any]
    ) -> Floats:
        """For each row, the number that its cells in these columns stand for, or NaN."""
        distinct, place = np.unique([rows.change_at_each_row(name) for name in names], axis=1, return_inverse=True)
        numbers = []
        for changes in distinct.T.tolist():
            cells = {name: rows.changes[name][change][1] for name, change in zip(names, changes, strict=True)}
            numbers.append(number_of(NamedValues(rows.named.values | cells, rows.named.units | self._units)))
        return np.array(numbers, float)[place.ravel()]

    def _occultations(self, rows: _ProfileRows) -> list[_ProfileRows]:
        """Rows with one id are one profile only if they agree in their satellites, time and radius."""
        changing = {name for name, changes in rows.changes.items() if len(changes) > 1}
        labels = {}
        for name in changing.intersection(SATELLITE_FIELDS):
            names = [_satellite(name, cell) for _, cell in rows.changes[name]]
            labels[name] = np.unique(names, return_inverse=True)[1][rows.change_at_each_row(name)].astype(float)
        if changing.intersection(_TIME_FIELDS):
            labels["time"] = self._label_numbers(
                [name for name in _TIME_FIELDS if name in rows.changes], rows, _seconds
            )
        if (radius := "radius_of_curvature") in changing:
            labels[radius] = self._label_numbers([radius], rows, lambda named: named.number(radius))
        if not labels or rows.named.problem:
            return [rows]
        height = next(np.frombuffer(rows.arrays[name]) for name in HEIGHT_FIELDS if name in rows.arrays)
        parts = occultations_among(labels, height)
        self._limits.check("max_profiles", len(self._profiles) + len(parts) - 1, "the number of profiles")
        return [rows] if len(parts) == 1 else [rows.part(part) for part in parts]

    def _named(self, rows: _ProfileRows) -> NamedValues:
        named = rows.named
        named.values |= {name: np.frombuffer(values) for name, values in rows.arrays.items()}
        named.ignored += self._ignored
        if self._is_result:
            named.values["optimized_bending_angle"] = None
        for name, changes in rows.changes.items():
            if name in DRIFTING_FIELDS and len(changes) > 1 and self._passes_stated_place(name, rows):
                continue
            number, cell = changes[0] if len(changes) == 1 else self._representative(name, rows)
            value = from_text_cell(cell.strip()) if name in ("id", "reason") else cell
            if name in self._units or name in named.values:  # the unit of a line above the table goes with its value
                named.units[name] = self._units.get(name)
            named.state(self.titles[self.columns[name]], value, self._where(number, name))
        named.units |= {name: unit for name, unit in self._units.items() if name in rows.arrays}
        return named

    def profiles(self) -> Iterator[Profile]:
        for rows in self._profiles.values():
            for part in self._occultations(rows):
                yield profile_from_named(self._named(part), self._limits)

"""All that a comparison knows: tables of sums, and the counts of its profiles. Two of them can be added."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from baroclim_core.arrays import Floats
from baroclim_core.comparison.differences import RETRIEVED, Differences, Setup
from baroclim_core.comparison.reference import MODEL, FieldReference, ModelReference
from baroclim_core.comparison.retrievals import PROVIDER, Retrieval
from baroclim_core.comparison.sums import Sums
from baroclim_core.errors import InputError
from baroclim_core.results.records import Record

UNDATED = "undated"  # in place of a month or a window
ZONES = {
    "high_south": (-90, -60),
    "mid_south": (-60, -30),
    "tropics": (-30, 30),
    "mid_north": (30, 60),
    "high_north": (60, 90),
}
BAND_WIDTH = 10  # degrees, as in the paper's Figure 5
BANDS = np.arange(BAND_WIDTH / 2 - 90, 90, BAND_WIDTH)
LAYERS = tuple(pairwise(range(10, 61, 10)))  # km; each has its lower end, and not its upper
WINDOW_HOURS = 6
QUANTITIES = ("bending_angle", *RETRIEVED)
_AT_ONCE = 256  # profiles


class Cell(NamedTuple):
    """Which profiles a sum is of. What its table does not tell apart is empty."""

    month: str = ""  # as 2009-01
    window: str = ""  # its start, as 2009-01-07T06
    mission: str = ""
    zone: str = ""
    band: str = ""  # its index in BANDS


class Table(NamedTuple):
    by: tuple[str, ...]  # fields of Cell
    axes: tuple[str, ...]
    robust: bool = False


_BY_ZONE = ("month", "mission", "zone")
_PAIRS = ("measure", "retrieved", "retrieval", "retrieval", "layer")
TABLES = {
    "bending_angle": Table(_BY_ZONE, ("level",), robust=True),
    **{name: Table(_BY_ZONE, ("retrieval", "level"), robust=True) for name in RETRIEVED},
    "raw_minus_optimized": Table(_BY_ZONE, ("retrieval", "level")),
    "beside_provider": Table(_BY_ZONE, ("retrieved", "level")),  # our first retrieval, where the provider has a value
    "reference_share": Table(_BY_ZONE, ("level",)),
    "reference_top": Table((), ()),
    "model_bending_angle": Table(("month", "band"), ("model", "level")),
    "layer_bending_angle": Table(("window", "mission"), ("layer",)),
    "layer_retrieved": Table(("window", "mission"), ("retrieved", "retrieval", "layer")),
    "signature": Table(("window", "mission"), ()),
    # On the profiles that two retrievals share: the first one's measure, and that minus the second one's.
    "pair_first": Table(("mission",), _PAIRS),
    "pair_difference": Table(("mission",), _PAIRS),
}
MEASURES = ("distance", "bias")  # of a profile in a layer: the root mean square of its differences, and their mean


def _cell_of(row: Differences) -> Cell:
    zone = next(name for name, (_, north) in ZONES.items() if row.lat < north or north == 90)
    band = str(min(int((row.lat + 90) // BAND_WIDTH), len(BANDS) - 1))
    if row.time is None:
        return Cell(UNDATED, UNDATED, row.mission, zone, band)
    day = row.time.date().isoformat()
    return Cell(day[:7], f"{day}T{row.time.hour - row.time.hour % WINDOW_HOURS:02d}", row.mission, zone, band)


def _in_layers(values: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The mean and the count of (..., level) on (..., layer). The mean needs half of the layer's levels."""
    means = []
    counts = []
    for low, high in LAYERS:
        inside = values[..., levels.searchsorted(low) : levels.searchsorted(high)]
        count = np.isfinite(inside).sum(axis=-1)
        is_enough = (count > 0) & (2 * count >= inside.shape[-1])
        means.append(np.nansum(inside, axis=-1) / np.where(is_enough, count, np.nan))
        counts.append(count)
    return np.stack(means, axis=-1), np.stack(counts, axis=-1)


def _values_by_table(rows: Sequence[Differences], levels: Floats) -> dict[str, Floats]:
    """Each on (profile, *axes)."""
    plain = [name for name in Differences._fields if name in TABLES]
    values = {name: np.array([getattr(row, name) for row in rows]) for name in plain}
    retrieved = np.array([row.retrieved for row in rows])
    values |= {name: retrieved[:, index] for index, name in enumerate(RETRIEVED)}
    values["beside_provider"] = np.where(np.isfinite(retrieved[:, :, -1]), retrieved[:, :, 0], np.nan)
    values["layer_bending_angle"], _ = _in_layers(values["bending_angle"], levels)

    mean, count = _in_layers(retrieved, levels)
    mean_square, _ = _in_layers(np.square(retrieved), levels)
    has_our_levels = count == count[:, :, :1]  # the provider may lack some
    measures = np.where(has_our_levels[:, None], np.stack([np.sqrt(mean_square), mean], axis=1), np.nan)
    values["layer_retrieved"] = measures[:, MEASURES.index("bias")]
    first = measures[..., :, None, :]
    second = measures[..., None, :, :]
    values["pair_difference"] = first - second
    values["pair_first"] = np.where(np.isfinite(second), first, np.nan)
    return values


def _rests_on_reference(retrieval: Retrieval, setup: Setup) -> bool:
    reference = setup.reference
    if isinstance(reference, ModelReference):
        weather = reference.model.weather
        prior = weather.record["prior"]["checksum"] if weather else None
        return retrieval.model.checksum in (reference.model.checksum, prior)
    if isinstance(reference, FieldReference) and retrieval.background:
        common_times = set(reference.fields.checksums_of_times) & set(retrieval.background.checksums_of_times)
        common_files = set(reference.fields.local_paths) & set(retrieval.background.local_paths)
        return bool(common_times or common_files)
    return False


@dataclass(kw_only=True)
class Comparison:
    levels: Floats
    keep: str
    retrievals: list[dict[str, Any]]  # the identity of each of ours
    references: list[dict[str, str]]  # one for each run that had another
    backgrounds: list[dict[str, str]] = field(default_factory=list)  # likewise
    resting_on_reference: list[str] = field(default_factory=list)  # retrievals whose a priori is the reference
    profiles: Counter[str] = field(default_factory=Counter)  # `read`, `compared`, and those compared by their traits
    left_out: Counter[str] = field(default_factory=Counter)  # by code
    reasons: dict[str, str] = field(default_factory=dict)  # one sentence for each of those codes
    passed_over: Counter[str] = field(default_factory=Counter)  # input that gave no profile, by kind
    tables: dict[str, dict[Cell, Sums]] = field(default_factory=lambda: {name: {} for name in TABLES})

    @classmethod
    def of(cls, setup: Setup) -> "Comparison":
        """Without any profile yet."""
        backgrounds = {one.background_label: one.background.identity for one in setup.retrievals if one.background}
        return cls(
            levels=setup.levels,
            keep=setup.keep,
            retrievals=[retrieval.identity for retrieval in setup.retrievals],
            references=[setup.reference.identity],
            backgrounds=[{"label": str(label)} | identity for label, identity in backgrounds.items()],
            resting_on_reference=[one.name for one in setup.retrievals if _rests_on_reference(one, setup)],
        )

    @property
    def names(self) -> list[str]:
        """Of the retrievals, with the provider's last."""
        return [*(retrieval["name"] for retrieval in self.retrievals), PROVIDER]

    @property
    def models(self) -> list[dict[str, str]]:
        return list({retrieval["model"]["checksum"]: retrieval["model"] for retrieval in self.retrievals}.values())

    @property
    def reference_kind(self) -> str:
        return self.references[0]["kind"]

    @property
    def missions(self) -> list[str]:
        return sorted({cell.mission for cell in self.tables["signature"]})

    @property
    def months(self) -> list[str]:
        return sorted({cell.month for cell in self.tables["bending_angle"]} - {UNDATED})

    @property
    def windows(self) -> list[str]:
        return sorted({cell.window for cell in self.tables["signature"]} - {UNDATED})

    def empty_sums(self, table: str) -> Sums:
        sizes = {
            "level": len(self.levels),
            "retrieval": len(self.names),
            "model": len(self.models),
            "layer": len(LAYERS),
            "retrieved": len(RETRIEVED),
            "measure": len(MEASURES),
        }
        return Sums.empty(tuple(sizes[axis] for axis in TABLES[table].axes), TABLES[table].robust)

    def grouped(self, table: str, group_of: Callable[[Cell], Any], **wanted: str | None) -> defaultdict[Any, Sums]:
        """A table's cells, added up in groups. `wanted` keeps one month, mission or zone, and None keeps all."""
        groups: defaultdict[Any, Sums] = defaultdict(lambda: self.empty_sums(table))
        for cell, sums in self.tables[table].items():
            if all(value in (None, getattr(cell, name)) for name, value in wanted.items()):
                groups[group_of(cell)].add(sums)
        return groups

    def total(self, table: str, **wanted: str | None) -> Sums:
        return self.grouped(table, lambda _: None, **wanted)[None]

    def _sums_of(self, table: str, cell: Cell) -> Sums:
        if cell not in self.tables[table]:
            self.tables[table][cell] = self.empty_sums(table)
        return self.tables[table][cell]

    def _add_rows(self, rows: Sequence[Differences]) -> None:
        cells = [_cell_of(row) for row in rows]
        members: dict[tuple[str, ...], dict[Cell, list[int]]] = {}
        for by in {table.by for table in TABLES.values()}:
            members[by] = defaultdict(list)
            for number, cell in enumerate(cells):
                members[by][Cell(**{name: getattr(cell, name) for name in by})].append(number)
        for table, values in _values_by_table(rows, self.levels).items():
            for cell, numbers in members[TABLES[table].by].items():
                self._sums_of(table, cell).add_values(values[numbers])

    def _keep_reason(self, code: str, sentence: str) -> None:
        """The first in the alphabet, which no order of the input changes."""
        self.reasons[code] = min(self.reasons.get(code, sentence), sentence)

    def count_left_out(self, code: str, sentence: str) -> None:
        self.profiles["read"] += 1
        self.left_out[code] += 1
        self._keep_reason(code, sentence)

    def add_records(self, records: Iterable[Record]) -> None:
        """Those of `compared_records`, in flat memory."""
        remaining = iter(records)
        while some := list(islice(remaining, _AT_ONCE)):
            rows = []
            for record in some:
                if record.content is None:
                    self.count_left_out(str(record.reason_code), str(record.reason))
                else:
                    self.profiles.update(["read", "compared", *record.content.traits])
                    rows.append(record.content)
            if rows:
                self._add_rows(rows)

    def _conditions(self) -> dict[str, object]:
        """What two runs must share to be added. Fields and co-located profiles differ from day to day."""
        return {
            "levels": self.levels.tolist(),
            "choice of profiles (keep)": self.keep,
            "retrievals": self.names,
            "models": [retrieval["model"]["checksum"] for retrieval in self.retrievals],
            "options": [retrieval["options"] for retrieval in self.retrievals],
            "kind of reference": self.reference_kind,
            "reference model": self.references[0]["checksum"] if self.reference_kind == MODEL else None,
        }

    def _check_addable(self, other: "Comparison", name: str) -> None:
        theirs = other._conditions()
        for what, ours in self._conditions().items():
            if ours != theirs[what]:
                raise InputError(f"{name} cannot be added to the comparisons before it: they differ in their {what}")
        for cell, sums in other.tables["signature"].items():
            if cell in self.tables["signature"] and np.array_equal(sums.terms, self.tables["signature"][cell].terms):
                which = f"the profiles of the mission {cell.mission} in the window {cell.window}"
                raise InputError(f"{name} cannot be added: {which} would be counted twice")

    def add(self, other: "Comparison", name: str) -> None:
        """`name` is what an InputError calls the other, if the two do not go together."""
        self._check_addable(other, name)
        self.references += [one for one in other.references if one not in self.references]
        self.backgrounds += [one for one in other.backgrounds if one not in self.backgrounds]
        resting = {*self.resting_on_reference, *other.resting_on_reference}
        self.resting_on_reference = [one for one in self.names if one in resting]
        self.profiles += other.profiles
        self.left_out += other.left_out
        self.passed_over += other.passed_over
        for code, sentence in other.reasons.items():
            self._keep_reason(code, sentence)
        for table, cells in other.tables.items():
            for cell, sums in cells.items():
                self._sums_of(table, cell).add(sums)

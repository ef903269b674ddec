"""The results of many profiles, and how a user writes them."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from baroclim_core.arrays import Mask
from baroclim_core.errors import ParameterError
from baroclim_core.profiles.profile import NOMINAL, NON_NOMINAL, Profile
from baroclim_core.results.grid import Grid
from baroclim_core.results.records import BatchSummary, record_of
from baroclim_core.results.result import OK, Result
from baroclim_core.results.writing import encoder, format_for, write_records
from baroclim_core.wording import code_in_words, counted

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_CODES_SHOWN = 4
_IDENTITY = ("id", "receiver", "transmitter", "time", "lat", "lon", "quality_flag", "impact_altitude", "bending_angle")


class Results(Sequence[Result]):
    """A Result for each profile, in the order of the input, as `optimize_many` and `read_results` give them.

    A number picks one result. A slice, a list of numbers or a boolean mask picks several.
    """

    def __init__(self, results: Iterable[Result], batch: BatchSummary) -> None:
        """`batch` says what made the results and what was passed over. They are counted here."""
        self._results = list(results)
        self._batch = batch.emptied()
        for result in self._results:
            self._batch.count(record_of(result, None))
        self.model = batch.model
        self.options = batch.options
        self.baroclim_version = batch.baroclim_version
        self.grid = batch.grid
        self.layout = batch.layout

    def __len__(self) -> int:
        return len(self._results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self._results)

    @overload
    def __getitem__(self, index: int) -> Result: ...

    @overload
    def __getitem__(self, index: slice | ArrayLike) -> "Results": ...

    def __getitem__(self, index: Any) -> "Result | Results":
        if isinstance(index, int | np.integer):
            return self._results[index]
        if isinstance(index, str):
            raise TypeError(f"results are picked by position; for a field, use results.to_xarray()[{index!r}]")
        positions = np.arange(len(self))[index]
        batch = self._batch.emptied()
        batch.passed_over.clear()  # it belongs to the input as a whole
        return Results([self._results[position] for position in positions], batch)

    def __repr__(self) -> str:
        batch = self._batch
        lines = [
            f"Results of {counted(batch.total, 'profile')}: {batch.ok} ok, {batch.rejected} rejected "
            f"({batch.unreadable} unreadable)",
            f"  model: {self.model['name']} ({self.model['source']}); method: {self.options.method}",
        ]
        if self.grid is not None:
            lines.append(f"  grid: {self.grid}")
        by_code = {"reasons": batch.reasons, "warnings": batch.warnings, "non-nominal": batch.non_nominal_reasons}
        for title, counts in by_code.items():
            if counts:
                lines.append(f"  {title}: {_commonest(counts)}")
        return "\n".join(lines)

    @property
    def summary(self) -> dict[str, Any]:
        """How many profiles are ok, rejected and unreadable, and how many have each code."""
        return self._batch.summary

    @property
    def is_ok(self) -> Mask:
        """For each profile, whether its status is "ok"."""
        return np.array([result.status == OK for result in self], bool)

    @property
    def is_nominal(self) -> Mask:
        """For each profile, whether our own verdict on it is "nominal"."""
        return np.array([result.own_quality_flag == NOMINAL for result in self], bool)

    @property
    def is_flagged(self) -> Mask:
        """For each profile, whether its provider marked it as bad."""
        return np.array([result.quality_flag == NON_NOMINAL for result in self], bool)

    @property
    def is_good(self) -> Mask:
        """For each profile, whether it is an observation that neither our verdict nor its provider faults."""
        is_background = np.array([result.is_background for result in self], bool)
        is_good: Mask = self.is_nominal & ~self.is_flagged & ~is_background
        return is_good

    @property
    def is_duplicate(self) -> Mask:
        """For each profile, whether it is a second copy of an occultation, by the rule that a build goes by.

        Of the copies, the one that its provider does not flag and that has the most levels is the first. Rejected
        profiles and a model's backgrounds take no part.
        """
        from baroclim_core.profiles.duplicates import repeated_profiles  # SciPy is slow to import

        is_observed = self.is_ok & np.array([not result.is_background for result in self], bool)
        observed = compress(self, is_observed)
        profiles = (Profile(**{name: getattr(result, name) for name in _IDENTITY}) for result in observed)
        is_duplicate = np.zeros(len(self), bool)
        is_duplicate[is_observed] = repeated_profiles(profiles)
        return is_duplicate

    def has_warning(self, *codes: str) -> Mask:
        """For each profile, whether it has a warning with one of these codes, or any warning if none is given."""
        if not codes:
            return np.array([bool(result.warnings) for result in self], bool)
        wanted = set(map(code_in_words, codes))
        return np.array([not wanted.isdisjoint(map(code_in_words, result.warning_codes)) for result in self], bool)

    def batch_for(self, levels: str | ArrayLike | None = None, coordinate: str = "altitude") -> BatchSummary:
        """An empty batch for an output of these results, on `levels` or else as they are."""
        batch = self._batch.emptied()
        grid = Grid.of(levels, coordinate)
        if grid is not None:
            if not batch.arrays:
                raise ParameterError("levels", "left out, since these results are a summary without arrays", levels)
            batch.grid = grid
        return batch

    def to_xarray(self, levels: str | ArrayLike | None = None, coordinate: str = "altitude") -> "xr.Dataset":
        """The arrays on (profile, `coordinate`), and the single values along `profile`.

        levels: numbers, "START:STOP:STEP" with both ends included, or a list with commas. Without them, results that
            are on a grid stay on it, and others lie on (profile, level) with NaN after each profile's end.
        coordinate: "altitude", "impact_altitude" or "geopotential_height" in km, or "dry_pressure" in Pa.
        """
        from baroclim_core.results.labelled import dataset_of  # xarray is slow to import

        batch = self.batch_for(levels, coordinate)
        return dataset_of(batch, [one.on_grid(batch.grid).arrays for one in self], [one.columns for one in self])

    def to_dataframe(self) -> "pd.DataFrame":
        """A row for each profile, with its labels, codes and diagnostics."""
        from baroclim_core.results.labelled import dataframe_of

        return dataframe_of(self._batch, [result.columns for result in self])

    def write(
        self,
        path: str | os.PathLike[str],
        format: str | None = None,
        *,
        levels: str | ArrayLike | None = None,
        coordinate: str = "altitude",
    ) -> None:
        """The same as `write(self, ...)`."""
        write(self, path, format, levels=levels, coordinate=coordinate)


def _commonest(counts: Counter[str]) -> str:
    listed = [f"{code_in_words(code)} {count}" for code, count in counts.most_common(_CODES_SHOWN)]
    if len(counts) > _CODES_SHOWN:
        listed.append("...")
    return ", ".join(listed)


def _alike(first: Result, others: Iterable[Result]) -> Iterator[Result]:
    """A file states its model, version, arrays and grid once, so they must hold for all results in it."""
    yield first
    for result in others:
        if not isinstance(result, Result):
            raise ParameterError("results", "nothing but results", result)
        if result.model != first.model or result.options.array_names != first.options.array_names:
            raise ParameterError("results", "of one model and with the same arrays", result)
        if result.grid != first.grid or result.baroclim_version != first.baroclim_version:
            raise ParameterError("results", "from one version of baroclim, and all on one grid or on none", result)
        yield result


def write(
    results: Result | Iterable[Result],
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    levels: str | ArrayLike | None = None,
    coordinate: str = "altitude",
) -> None:
    """Write results to a file, which appears whole or not at all. They are taken one at a time.

    format: "json", "csv" or "netcdf"; by default the file's name tells.
    levels, coordinate: put the results on a common grid. See `Results.to_xarray`.
    """
    chosen = format_for(path, format)
    if isinstance(results, Results):
        batch = results.batch_for(levels, coordinate)
    else:
        remaining = iter(results if isinstance(results, Iterable) else [results])
        first = next(remaining, None)
        if not isinstance(first, Result):
            raise ParameterError("results", "at least one result", first)
        results = _alike(first, remaining)
        grid = Grid.of(levels, coordinate) or first.grid
        batch = BatchSummary(first.model, first.options, grid, baroclim_version=first.baroclim_version)
    write_records(map(encoder(batch, chosen), results), batch, path, chosen)

"""What the sources of fields hold, and which of it can serve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from baroclim_core.errors import InputError, ParameterError
from baroclim_core.fields.field_files import FieldFile, Origin, ReadSettings, files_in, origins
from baroclim_core.fields.states import assemble, time_in_words
from baroclim_core.wording import counted

_MOST_CAUSES = 3  # in one refusal


@dataclass(frozen=True, kw_only=True)
class FieldOptions:
    resolution: float = 1.25  # degrees, to which a large grid is thinned
    reach: float = 3.0  # hours for which a time serves where it has no neighbour
    shortest_lead: float = 0.0  # hours

    def __post_init__(self) -> None:
        for name, least, most, unit in (
            ("resolution", 0.01, 10, "degrees"),
            ("reach", 0, 24 * 31, "hours"),
            ("shortest_lead", 0, math.inf, "hours"),
        ):
            value = getattr(self, name)
            if not isinstance(value, int | float) or not least <= value <= most:
                raise ParameterError(name, f"from {least:g} to {most:g} {unit}", value)
            object.__setattr__(self, name, float(value))  # so that 3 and 3.0 give one checksum


class Index:
    """`sources` are empty where the files are Datasets."""

    def __init__(
        self, sources: Sequence[str], files: list[FieldFile], reading: ReadSettings, options: FieldOptions
    ) -> None:
        self.sources = sources
        self.files = files
        self.reading = reading
        self.options = options
        self.states, self._refusals = assemble(files, options.shortest_lead * 3600)

    @classmethod
    def of_sources(cls, sources: Sequence[str], reading: ReadSettings, options: FieldOptions) -> "Index":
        files = [file for origin in origins(sources, reading.settings) for file in files_in(origin, reading)]
        return cls(sources, files, reading, options)

    def renewed(self) -> "Index":
        """Itself, if no file has come, gone or changed. InputError is raised if nothing can serve any longer."""
        known: dict[Origin, list[FieldFile]] = {}
        for file in self.files:
            known.setdefault(file.origin, []).append(file)
        listed = origins(self.sources, self.reading.settings)
        if not self.sources or known.keys() == set(listed):
            return self
        files = [file for origin in listed for file in known.get(origin) or files_in(origin, self.reading)]
        return Index(self.sources, files, self.reading, self.options).usable()

    def _problems(self) -> dict[str, list[str]]:
        """The names of the files that have each."""
        problems: dict[str, list[str]] = {}
        for file in self.files:
            for problem in file.contents.problems:
                problems.setdefault(problem, []).append(file.name)
        return problems

    @property
    def warnings(self) -> list[str]:
        warnings = list(dict.fromkeys(note for state in self.states for note in state.notes))
        for problem, names in self._problems().items():
            warnings.append(f"{_first_of(names)} was passed over, wholly or in part: {problem}")
        served = {state.time for state in self.states}
        for cause, times in self._refusals.items():
            if unserved := sorted({time for time in times if time is not None} - served):
                warnings.append(f"the field of {_first_of(list(map(time_in_words, unserved)))} cannot serve: {cause}")
        return warnings

    @property
    def refusal(self) -> str | None:
        """Why nothing can serve, with the remedy."""
        if self.states:
            return None
        if not self.files:
            return "there is no file"
        problems = self._problems()
        causes = [*self._refusals]
        causes += [
            problem if len(self.files) == 1 else f"in {names[0]}, {problem}" for problem, names in problems.items()
        ]
        if causes:
            return ". Also, ".join(causes[:_MOST_CAUSES])
        if not any(file.format for file in self.files):
            return (
                "it is neither GRIB nor netCDF; check that the download worked, or open it with xarray and give "
                "the Dataset to `open_fields`"
            )
        return "it has no temperature on pressure levels or model levels; add `t`"

    def usable(self) -> "Index":
        """Itself, or InputError with the refusal."""
        if self.refusal:
            names = [file.name for file in self.files] or list(self.sources)
            raise InputError(f"{_first_of(names)} cannot serve as a field: {self.refusal}")
        return self


def _first_of(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{names[0]} (and {counted(len(names) - 1, 'other')})"

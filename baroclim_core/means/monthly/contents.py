"""What a file of monthly means holds. It is told from the values, since other programs leave the attributes stale."""

import json
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from baroclim_core.levels import COORDINATES
from baroclim_core.wording import counted

if TYPE_CHECKING:
    import xarray as xr

_LONGEST_MONTH = np.timedelta64(31, "D")
_QUANTITIES = ("dry_temperature", "refractivity", "bending_angle", "dry_pressure", "geopotential_height")


def in_words(months: list[str], band_width: float | None, profiles: int | None, simulated: bool) -> str:
    """The summary of a file, without its missions. It leaves out what is not known."""
    clauses = ["Zonal means"]
    if months:
        span = months[0] if len(months) == 1 else f"{months[0]} to {months[-1]}"
        clauses = [f"Zonal means of {counted(len(months), 'month')}", span]
    if band_width:
        clauses.append(f"in bands of {band_width:g}°")
    if profiles is not None:
        clauses.append(f"from {counted(profiles, 'simulated profile' if simulated else 'profile')}")
    return ", ".join(clauses)


class MeansContents:
    """Of means as `open_means` gives them. `means` keeps only the first of each month."""

    def __init__(self, means: "xr.Dataset") -> None:
        self.attributes = means.attrs
        self.repeated_months = 0
        self.months: list[str] = []
        if "time" in means.indexes:
            months, first = np.unique(np.datetime_as_string(means.time.values, "M"), return_index=True)
            self.months = months.tolist()
            self.repeated_months = means.sizes["time"] - len(first)
            means = means.isel(time=first)
        self.means = means

    def recorded(self, name: str) -> Any:
        """An attribute that holds JSON, or None."""
        with suppress(KeyError, TypeError, ValueError):
            return json.loads(self.attributes[name])
        return None

    @property
    def quantities(self) -> list[str]:
        """Those that have merged means, or means by mission."""
        return [name for name in _QUANTITIES if {name, f"mission_{name}"} & set(self.means.data_vars)]

    @property
    def is_averaged_in_time(self) -> bool:
        """A month of ours starts on its first day, and ends a month later."""
        if not self.months or "time_bounds" not in self.means:
            return not self.months
        start, end = self.means.time_bounds.transpose(..., "time").values
        return bool((end - start > _LONGEST_MONTH).any() or (start != start.astype("datetime64[M]")).any())

    @property
    def is_averaged_in_height(self) -> bool:
        """NCO keeps the mean level, and notes what it did in `cell_methods`."""
        methods = " ".join(str(values.attrs.get("cell_methods")) for values in self.means.data_vars.values())
        return any(name in methods for name in COORDINATES)

    @property
    def band_width(self) -> float | None:
        """In degrees. None if the latitudes are no longer the centres of the bands."""
        if "band_width" not in self.attributes or "lat" not in self.means.indexes:
            return None
        width = float(self.attributes["band_width"])
        bands_to_the_south = (self.means.lat.values + 90) / width - 0.5
        return width if np.allclose(bands_to_the_south, bands_to_the_south.round(), atol=1e-3) else None

    @property
    def profiles(self) -> int | None:
        if "profile_count" not in self.means or self.is_averaged_in_time:
            return None
        return round(float(self.means.profile_count.sum()))

    @property
    def missions(self) -> dict[str, int | None]:
        """The missions that have means of their own, with their profiles where those are known."""
        if "mission" not in self.means.indexes:
            return {}
        names = self.means.mission.values.tolist()
        if "mission_profile_count" not in self.means or self.is_averaged_in_time:
            return dict.fromkeys(names)
        counts = self.means.mission_profile_count.sum("time").values.tolist()
        return {name: round(count) for name, count in zip(names, counts, strict=True) if count}

    @property
    def outcomes(self) -> dict[str, int]:
        """What became of the profiles. The run's other counts no longer apply once months are cut or joined."""
        recorded = self.recorded("profiles") or {}
        if recorded.get("kept") == self.profiles:
            return {name: count for name, count in recorded.items() if count}
        return {} if self.profiles is None else {"kept": self.profiles}

    @property
    def summary(self) -> str:
        months = [] if self.is_averaged_in_time else self.months
        opening = in_words(months, self.band_width, self.profiles, self.attributes.get("source") == "simulation")
        written = str(self.attributes.get("summary"))
        return written if written.startswith(f"{opening} (") else f"{opening}."

    @property
    def cautions(self) -> list[str]:
        """What another program has done, as far as it changes the meaning of the numbers."""
        sentences = []
        if self.is_averaged_in_time:
            sentences.append("Another program has averaged over time, so a date may stand for several months.")
        if self.band_width is None:
            sentences.append("The latitudes are no longer those of the bands.")
        elif "profile_count" in self.means and self.means.sizes["lat"] < round(180 / self.band_width):
            sentences.append("Some bands were cut off, but a month's number of profiles still counts them all.")
        if self.is_averaged_in_height:
            sentences.append("Another program has averaged over the levels, so the one that is left stands for many.")
        if self.is_averaged_in_time or self.is_averaged_in_height or self.band_width is None:
            sentences.append("An average of counts or uncertainties is not the count or the uncertainty of an average.")
        if self.repeated_months:
            repeats = counted(self.repeated_months, "time repeats", "times repeat")
            sentences.append(f"{repeats} a month, and only the first of each month is used.")
        return sentences

"""What a model's own file shows: Figures 2 to 5 and Table 1."""

import calendar
from collections.abc import Iterator

import numpy as np
from matplotlib.colors import LogNorm, Normalize

from baroclim_core.arrays import Floats
from baroclim_core.climatology.grid import BAND_CENTRES, CELLS, MEAN_LEVELS, MONTHS
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.schema import OUTCOMES
from baroclim_core.validation.report.drawing import latitude_height, panels
from baroclim_core.validation.report.markup import no_data, paragraph, picture, table

_ANGLES = "Bending angle (µrad)"
NO_ARCHIVE = "this model was not built from an archive of profiles."


class ModelEvidence:
    def __init__(self, model: Climatology) -> None:
        self.fields = model.stored_fields()
        self.spectral: Floats = model.bending_angle(BAND_CENTRES[:, None], MEAN_LEVELS, MONTHS[:, None, None])
        self.from_archive = "count" in self.fields
        profiles = self.fields["outcome_count"][:, 0] if self.from_archive else np.ones(len(MONTHS))
        # The paper's January and July, unless the archive is thin there.
        fullest = sorted((np.argsort(-profiles, kind="stable")[:2] + 1).tolist())
        self._months = [1, 7] if profiles[[0, 6]].min() >= profiles.max() / 2 else fullest

    def quality_control(self) -> Iterator[str]:
        if not self.from_archive:
            yield no_data(NO_ARCHIVE)
            return
        counts = np.vstack([self.fields["outcome_count"], self.fields["outcome_count"].sum(axis=0)])
        rows = zip([*calendar.month_abbr[1:], "All"], counts.sum(axis=1), counts, strict=True)
        titles = ["month", "read", *(name.replace("_", " ") for name in OUTCOMES)]
        yield table(titles, ([month, *(f"{count:,}" for count in (total, *row))] for month, total, row in rows))

        profiles = self.fields["count"].max(axis=-1)
        month, band = cell = np.unravel_index(profiles.argmax(), CELLS)
        if profiles[cell] < 2:
            yield no_data("no month and band has two profiles, so there is no spread to show.")
            return
        figure, ((left, right),) = panels(1, 2)
        for label, colour, names in (
            ("before", "tab:orange", ("mean_before_control", "deviation_before_control")),
            ("after", "tab:blue", ("mean_bending_angle", "standard_deviation")),
        ):
            mean, spread = (self.fields[name][cell] * 1e6 for name in names)
            left.fill_betweenx(MEAN_LEVELS, mean - spread, mean + spread, color=colour, alpha=0.3, linewidth=0)
            left.plot(mean, MEAN_LEVELS, color=colour, label=label)
            right.plot(spread, MEAN_LEVELS, color=colour)
        left.set(xlim=(-25, 80), ylim=(30, 100), xlabel="Mean ± standard deviation (µrad)")
        right.set(xscale="log", xlim=(0.3, 100), xlabel="Standard deviation (µrad)")
        left.legend()
        place = f"{calendar.month_name[int(month) + 1]} at {BAND_CENTRES[band]:g}° N"
        yield picture(
            figure, f"Before and after quality control, in the fullest cell: {place}, {profiles[cell]:,} kept."
        )

    def means(self) -> Iterator[str]:
        mean = np.where(self.fields["mean_bending_angle"] > 0, self.fields["mean_bending_angle"], np.nan)
        figure = latitude_height(mean * 1e6, self._months, 100, _ANGLES, LogNorm(1e-2, 2e4))
        yield picture(figure, "The source's means in 10° bands. Grey: no data, or a mean that is not positive.")
        if not self.from_archive:
            yield no_data(f"there are no standard errors, since {NO_ARCHIVE}")
            return
        error = 100 * self.fields["standard_error"] / self.spectral
        figure = latitude_height(error, self._months, 100, "Standard error (%)", LogNorm(0.01, 100))
        yield picture(figure, "The standard error of those means, relative to the model. Grey: under two profiles.")
        figure = latitude_height(self.fields["ro_share"], self._months, 100, "RO share", Normalize(0, 1))
        yield picture(figure, "The weight of the archive's profiles in the model. The rest is the prior, or MSIS.")

    def spectral_error(self) -> Iterator[str]:
        error = 100 * (self.spectral / self.fields["discrete_bending_angle"][..., : len(MEAN_LEVELS)] - 1)
        figure = latitude_height(error, self._months, 100, "Spectral minus discrete (%)", Normalize(-0.5, 0.5))
        yield picture(figure, "What the expansion loses. Grey lies below the surface ray.")
        low, high = (np.nanmax(np.abs(error[..., top >= MEAN_LEVELS])) for top in (60, 100))
        yield paragraph(
            f"Over all months and bands, the largest difference is {low:.2f} % up to 60 km and {high:.2f} % up to "
            "100 km. The paper reports 0.3 to 0.5 % up to 60 km."
            + " Here it is mostly the noise of the means, which the expansion filters out."
            * self.from_archive
        )

    def against(self, reference: Climatology) -> Iterator[str]:
        yield paragraph(f"The reference is the means behind {reference.name}. {reference.description}")
        means = reference.stored_fields()["mean_bending_angle"]
        difference = 100 * (self.spectral / np.where(means > 0, means, np.nan) - 1)
        months = [1, 4, 7, 10] if self._months == [1, 7] else self._months
        figure = latitude_height(difference, months, 60, "Model minus reference (%)", Normalize(-8, 8))
        yield picture(figure, "The spectral model minus the reference. The model is dry air in the troposphere.")

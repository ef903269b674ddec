"""An archive build in this process."""

from contextlib import suppress

import baroclim_core as bc
from baroclim_core.builder.from_archive import model_from_parts
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.model_file import save_model
from baroclim_core.means.checkpoint import new_part
from baroclim_core.means.gathering import Gathering, Inputs, holding
from baroclim_core.means.settings import BuildSettings
from baroclim_core.processes.workers import Workers
from baroclim_core.profiles.gridding import gridded
from baroclim_core.progress import tell_nobody
from baroclim_core.simulation.occultations import occultations


class InProcess(Workers):
    """Starts no process, and counts each stage's calls."""

    def __init__(self):
        super().__init__(count=1)
        self.tasks = {}

    def map(self, stage, function, calls, if_lost=None):
        self.tasks[stage] = self.tasks.get(stage, 0) + len(calls)
        return super().map(stage, function, calls, if_lost)


def gathered(settings, workers=None):
    """What a build finds in its sources and its checkpoint."""
    with holding(settings.checkpoint, tell_nobody):
        return Gathering("build", settings, Inputs.of(settings), tell_nobody).gather(workers or InProcess())


def build(sources, folder, cluster=None, **options):
    settings = BuildSettings(sources=list(map(str, sources)), checkpoint=folder / "model.checkpoint", **options)
    with cluster or InProcess() as workers:
        profiles, references, _ = gathered(settings, workers)
        content = model_from_parts(profiles, references, settings, bc.load(), workers, folder / "model.passed-over.csv")
    save_model(content, folder / "model.nc")
    return bc.load(folder / "model.nc")


def build_from(profiles, folder, prior="default"):
    """A model of profiles in memory, without files before or after. Its `fields` has every field."""
    with new_part(folder / "memory.part", None) as writer:
        for profile in profiles:
            with suppress(bc.InputError):
                writer.add(gridded(profile, None), (None, profile.id))
    settings = BuildSettings(sources=["memory"], checkpoint=folder)
    with InProcess() as workers:
        content = model_from_parts([writer.part], [], settings, bc.load(prior), workers, folder / "passed-over.csv")
    return Climatology("built", content, b"")


def profiles_of(simulation):
    return [one.profile for one in occultations(simulation)]

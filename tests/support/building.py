"""An archive build in this process."""

from contextlib import suppress

import baroclim_core as bc
from baroclim_core.builder.from_archive import model_from_archive, model_from_parts
from baroclim_core.climatology.model import Climatology
from baroclim_core.climatology.model_file import save_model
from baroclim_core.means.checkpoint import new_part
from baroclim_core.means.settings import BuildSettings
from baroclim_core.profiles.gridding import gridded
from baroclim_core.simulation.occultations import occultations
from baroclim_core.sources.inventory import Item


class InProcess:
    """Stands in for an executor, and counts each stage's tasks."""

    def __init__(self):
        self.tasks = {}

    def map(self, stage, function, tasks):
        self.tasks[stage] = len(tasks)
        return [function(*arguments) for arguments in tasks]


def build(sources, folder, cluster=None, **options):
    settings = BuildSettings(sources=list(map(str, sources)), checkpoint=folder / "model.checkpoint", **options)
    content = model_from_archive(settings, bc.load(), cluster or InProcess(), folder / "model.passed-over.csv")
    save_model(content, folder / "model.nc")
    return bc.load(folder / "model.nc")


def build_from(profiles, folder, prior="default"):
    """A model of profiles in memory, without files before or after. Its `fields` has every field."""
    with new_part(folder, [Item("memory")], None) as writer:
        for profile in profiles:
            with suppress(bc.InputError):
                writer.add(gridded(profile, None), (None, profile.id))
    settings = BuildSettings(sources=["memory"], checkpoint=folder)
    content = model_from_parts([writer.part], [], settings, bc.load(prior), InProcess(), folder / "passed-over.csv")
    return Climatology("built", content, b"")


def profiles_of(simulation):
    return [one.profile for one in occultations(simulation)]

"""An archive build in this process."""

import baroclim_core as bc
from baroclim_core.build.from_archive import model_from_archive
from baroclim_core.build.settings import BuildSettings
from baroclim_core.climatology.model_file import save_model


class InProcess:
    """Stands in for the Dask cluster, and counts each stage's tasks."""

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

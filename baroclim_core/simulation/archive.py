"""Write a simulation as a provider would publish it."""

import io
import tarfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from baroclim_core.climatology.model_file import save_model
from baroclim_core.errors import ParameterError
from baroclim_core.files.atomic import atomic_path
from baroclim_core.files.json_and_csv import csv_cells
from baroclim_core.profiles.formats.netcdf import aws
from baroclim_core.profiles.profile import Profile
from baroclim_core.progress import Progress
from baroclim_core.simulation import provider_files
from baroclim_core.simulation.occultations import occultations_by_day
from baroclim_core.simulation.truth import Simulation, true_model


def _day_archive(profiles: Sequence[Profile], encode: Callable[[Profile], bytes], name: str) -> bytes:
    """A tar.gz with one file for each profile; `name` is the pattern of their names."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz", compresslevel=1) as archive:
        for number, profile in enumerate(profiles):
            content = encode(profile)
            header = tarfile.TarInfo(name.format(f"{profile.id}_{number:04}"))
            header.size = len(content)
            archive.addfile(header, io.BytesIO(content))
    return buffer.getvalue()


_AWS_2 = partial(provider_files.aws_bytes, paths=aws.VERSION_2)
# For each format: the suffix of a day's file, and what makes it.
FORMATS: dict[str, tuple[str, Callable[[Sequence[Profile]], bytes]]] = {
    "atmprf": (".tar.gz", partial(_day_archive, encode=provider_files.atmprf_bytes, name="atmPrf_{}_nc")),
    "ropp": (".nc", provider_files.ropp_bytes),
    "bufr": (".bufr", lambda profiles: b"".join(map(provider_files.bufr_bytes, profiles))),
    "aws-1.1": (".tar.gz", partial(_day_archive, encode=provider_files.aws_bytes, name="{}.nc")),
    "aws-2.0": (".tar.gz", partial(_day_archive, encode=_AWS_2, name="{}.nc4")),
    "json": (".json", provider_files.json_bytes),
    "csv": (".csv", provider_files.csv_bytes),
}


def write_archive(simulation: Simulation, folder: Path, format: str, progress: Progress) -> None:
    """`profiles/` with a file for each day, `truth.nc`, `outliers.csv` and `copies.csv`.

    The folder must be new or empty, so nothing is ever written over.
    """
    if format not in FORMATS:
        raise ParameterError("format", f"one of {', '.join(FORMATS)}", format)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ParameterError("output", "a new or empty folder", str(folder))
    suffix, encode = FORMATS[format]
    outliers = [csv_cells(["id", "kind"])]
    copies = [csv_cells(["id", "copy_of"])]
    done = 0
    for day, occultations in occultations_by_day(simulation):
        with atomic_path(folder / "profiles" / f"{day:%Y-%m}" / f"simulated_{day:%Y_%j}{suffix}") as partial_file:
            partial_file.write_bytes(encode([one.profile for one in occultations]))
        outliers += [csv_cells([one.profile.id, one.outlier]) for one in occultations if one.outlier]
        copies += [csv_cells([one.profile.id, one.copy_of]) for one in occultations if one.copy_of]
        done += len(occultations)
        progress("Simulating", done, simulation.profiles)
    for name, rows in (("outliers.csv", outliers), ("copies.csv", copies)):
        with atomic_path(folder / name) as partial_file:
            partial_file.write_bytes(b"\n".join(rows) + b"\n")
    save_model(true_model(simulation), folder / "truth.nc")

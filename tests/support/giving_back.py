"""Give files back without the machinery of a run, and read them with decoders that are not ours."""

from collections import Counter
from typing import NamedTuple

import netCDF4
import numpy as np
from pybufrkit.decoder import Decoder, generate_bufr_message

import baroclim_core as bc
from baroclim_core.profiles.pieces import decode
from baroclim_core.profiles.reader import split
from baroclim_core.results.options import Options
from baroclim_core.results.original import Centre, given_files, original_record
from baroclim_core.results.records import BatchSummary


class Given(NamedTuple):
    files: dict  # the bytes, by name
    results: list
    batch: BatchSummary

    @property
    def content(self):
        (content,) = self.files.values()
        return content


def given_back(content, name="", centre=None, change=lambda result: None):
    """`change` may alter each result before it goes into its file."""
    limits, model, centre = bc.Limits(), bc.load(), centre and Centre.parse(centre)
    pieces = split(content, name, limits, Counter(), keep_original=True)
    profiles = [profile for piece in pieces for profile in decode(piece, limits)]
    results = [bc.optimize(profile, model, uncertainty=True) for profile in profiles]
    for result in results:
        change(result)
    records = [original_record(*pair, centre, limits) for pair in zip(profiles, results, strict=True)]
    batch = BatchSummary(model.identity, Options(uncertainty=True))
    return Given({file.name: b"".join(file.chunks) for file in given_files(records, batch, limits)}, results, batch)


def make_non_nominal(result):
    result.own_quality_flag, result.own_quality_codes = "non-nominal", ["doubtful_angle"]


class Subset(NamedTuple):
    """One subset of 3 10 026 as pybufrkit has it, with NaN for what is missing."""

    sections: dict
    header: dict  # the first value of each descriptor
    observation: list  # all values up to the count of refractivity levels
    refractivity: np.ndarray  # (level, 6)
    meteorology: np.ndarray  # (level, 10)
    surface: np.ndarray


def bufr_subsets(content):
    for message in generate_bufr_message(Decoder(), content):
        sections = {value.name: value.value for section in message.sections for value in section}
        data = sections.pop("template_data")
        for descriptors, values in zip(
            data.decoded_descriptors_all_subsets, data.decoded_values_all_subsets, strict=True
        ):
            names = [descriptor.id for descriptor in descriptors]
            _, refractivity, meteorology = (index for index, name in enumerate(names) if name == 31002)
            numbers = np.array(values, float)
            yield Subset(
                sections,
                header=dict(zip(names[36::-1], values[36::-1], strict=True)),
                observation=list(zip(names[:refractivity], values[:refractivity], strict=True)),
                refractivity=numbers[refractivity + 1 : meteorology].reshape(-1, 6),
                meteorology=numbers[meteorology + 1 : -7].reshape(-1, 10),
                surface=numbers[-7:],
            )


class Netcdf(NamedTuple):
    """A file as the netCDF library has it. Variables go by their paths."""

    file_format: str
    attributes: dict
    stored: dict
    values: dict  # unpacked, with NaN for what the library masks
    descriptions: dict  # each variable's type, dimensions, compression and attributes


def read_netcdf(content, folder):
    (folder / "read.nc").write_bytes(content)
    with netCDF4.Dataset(folder / "read.nc") as file:
        read = Netcdf(file.data_model, vars(file), {}, {}, {})
        for group in (file, *file.groups.values()):
            for name, variable in group.variables.items():
                path = f"{group.path}/{name}".lstrip("/")
                storage = variable.dtype, variable.dimensions, variable.filters()
                read.descriptions[path] = repr((storage, sorted(vars(variable).items())))
                if variable.dtype is not str and variable.dtype.kind != "S":
                    read.values[path] = np.ma.filled(np.ma.asarray(variable[...]).astype(float), np.nan)
                variable.set_auto_maskandscale(False)
                read.stored[path] = np.asarray(variable[...])
    return read


def edited(content, folder, edit):
    (folder / "edited.nc").write_bytes(content)
    with netCDF4.Dataset(folder / "edited.nc", "a") as file:
        edit(file)
    return (folder / "edited.nc").read_bytes()

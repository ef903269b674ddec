"""The simulated example, in every format."""

import gzip
import io
import tarfile
import zipfile
from dataclasses import replace
from functools import cache

import numpy as np

import baroclim_core as bc
from baroclim_core.profiles.formats.netcdf import aws
from baroclim_core.simulation import provider_files as files
from tests.support.real_data import ROOT

EXAMPLE = ROOT / "examples" / "simulated_profile.json"

WRITERS = {
    "json": lambda profile: files.json_bytes([profile]),
    "csv": lambda profile: files.csv_bytes([profile]),
    "atmprf": files.atmprf_bytes,
    "atmprf-new": lambda profile: files.atmprf_bytes(profile, new_layout=True),
    "ropp": lambda profile: files.ropp_bytes([profile]),
    "aws-1.1": files.aws_bytes,
    "aws-2.0": lambda profile: files.aws_bytes(profile, aws.VERSION_2),
    "bufr-310026": files.bufr_bytes,
    "bufr-310226": lambda profile: files.bufr_bytes(profile, 310226),
}


@cache
def _example():
    return bc.read(EXAMPLE.read_bytes())[0]


def example(**changes):
    return replace(_example(), **changes)


def levels_of(profile, index):
    return replace(profile, impact_altitude=profile.impact_altitude[index], bending_angle=profile.bending_angle[index])


def with_levels(count):
    one = example()
    height = np.linspace(one.impact_altitude[0], one.impact_altitude[-1], count)
    return example(impact_altitude=height, bending_angle=np.interp(height, one.impact_altitude, one.bending_angle))


def with_signals(difference):
    """L1 and L2 that differ by `difference` and combine to the example's angle."""
    first = example().bending_angle - difference * 1227.6**2 / (1575.42**2 - 1227.6**2)
    return example(bending_angle_l1=first, bending_angle_l2=first - difference)


def tar_of(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, content in members.items():
            header = tarfile.TarInfo(name)
            header.size = len(content)
            archive.addfile(header, io.BytesIO(content))
    return buffer.getvalue()


def zip_of(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def gzipped(content):
    return gzip.compress(content, 1, mtime=0)


def every_format():
    plain = {name: write(example()) for name, write in WRITERS.items()}
    some = {name: plain[name] for name in ("json", "atmprf", "aws-1.1")}
    return plain | {"tar.gz": gzipped(tar_of(some)), "tar": tar_of(some), "zip": zip_of(some)}

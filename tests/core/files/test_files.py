import os
import time

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baroclim_core as bc
from baroclim_core.files.atomic import atomic_path
from baroclim_core.files.open_netcdf import open_netcdf
from baroclim_core.files.spreadsheet import as_text_cell, from_text_cell
from baroclim_core.processes.isolation import ChildFailure, IsolatedProcess


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_we_read_what_the_netcdf_library_writes(tmp_path, format):
    values = {dtype: np.arange(15).reshape(5, 3).astype(dtype) - 4 for dtype in ("i1", "i2", "i4", "f4", "f8")}
    with netCDF4.Dataset(tmp_path / "file", "w", format=format) as file:
        file.setncatts({"text": "µ", "number": 2.5})
        for dimension, length in (("record", None), ("row", 5), ("column", 3)):
            file.createDimension(dimension, length)
        for dtype, array in values.items():
            for first in ("record", "row"):
                file.createVariable(first + dtype, dtype, (first, "column"))[:] = array
    ours = open_netcdf((tmp_path / "file").read_bytes(), bc.Limits())
    assert dict(ours.attributes) == {"text": "µ", "number": 2.5}
    for dtype, array in values.items():
        for rows in (None, 3, slice(1, 4)):
            for first in ("record", "row"):
                np.testing.assert_array_equal(
                    ours.get(first + dtype).read(rows), array if rows is None else array[rows]
                )


def test_a_crash_or_a_hang_costs_one_call():
    process = IsolatedProcess(quiet=True)
    with pytest.raises(ChildFailure, match="crashed"):
        process.call(os.abort)
    with pytest.raises(ChildFailure, match="no answer"):
        process.call(time.sleep, 600, seconds=0.2)
    assert process.call(os.getppid) == os.getpid()
    process.close()


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def write_half():
        with atomic_path(tmp_path / "out") as partial:
            partial.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]


@given(st.text("'=+-@ \t\ra1"))
def test_a_cell_is_never_a_formula_and_reads_back(text):
    assert not as_text_cell(text).lstrip(" ").startswith(("=", "+", "-", "@"))
    assert from_text_cell(as_text_cell(text)) == text

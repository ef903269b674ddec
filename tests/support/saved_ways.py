"""Legal ways to save the same values in netCDF, drawn at random. netCDF4 and cftime do the writing."""

import cftime
import numpy as np

CALENDARS = ("standard", "Gregorian", "proleptic_gregorian", "julian", "noleap", "365_day", "all_leap", "360_day")
STEPS = {
    "days": ("days", "day", "d", "Days"),
    "hours": ("hours", "hr", "h"),
    "minutes": ("minutes", "min"),
    "seconds": ("seconds", "sec", "s"),
    "milliseconds": ("ms", "msec"),
}
# As cftime reads each, and as UDUNITS also allows it.
EPOCHS = {
    "0001-01-01 00:00:00": ("1-1-1", "1-1-1 00:00:0.0"),
    "1900-01-01 06:00:00": ("1900-01-01 06", "1900-1-1 0:00 -6:00"),
    "1970-01-01 00:00:00": ("1970-01-01T00:00:00Z", "19700101", "1970-01-01 00:00:00 UTC"),
    "2030-06-15 12:30:00": ("2030-06-15 12:30", "2030-06-15T18:00:00+05:30"),
}


def pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


def time_scale(rng):
    """The attributes of a time, and a function from dates in that calendar, as tuples, to its numbers."""
    calendar, step, epoch = pick(rng, CALENDARS), pick(rng, STEPS), pick(rng, EPOCHS)
    units = f"{pick(rng, STEPS[step])} {pick(rng, ['since', 'since', 'after'])} {pick(rng, EPOCHS[epoch])}"

    def numbers(dates):
        moments = [cftime.datetime(*date, calendar=calendar.lower()) for date in dates]
        return np.asarray(cftime.date2num(moments, f"{step} since {epoch}", calendar.lower()), float)

    return {"units": units, "calendar": calendar}, numbers


def put(file, name, dimensions, values, rng=None, **attributes):
    """Write a variable. With `rng`, its axes are shuffled, and it may be packed into integers or have a fill value."""
    values = np.asarray(values)
    for dimension, length in zip(dimensions, values.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, length)
    if values.dtype.kind == "U":
        if file.data_model == "NETCDF4":
            file.createVariable(name, str, dimensions)[...] = values.astype(object)
            return
        letters = np.atleast_1d(values.astype("S")).view("S1").reshape(*values.shape, -1)
        file.createDimension(f"{name}_letters", letters.shape[-1])
        file.createVariable(name, "S1", (*dimensions, f"{name}_letters"))[...] = letters
        return
    fill = None
    if rng:
        order = rng.permutation(values.ndim)
        values, dimensions = values.transpose(order), [dimensions[axis] for axis in order]
        way = pick(rng, ["plain", "fill", "missing_value", "packed"])
        if way == "packed":
            lowest, highest = np.nanmin(values), np.nanmax(values)
            attributes |= {"scale_factor": (highest - lowest) / 4e9, "add_offset": (highest + lowest) / 2}
            counts = np.round((values - attributes["add_offset"]) / attributes["scale_factor"])
            fill = -(2**31)
            values = np.nan_to_num(counts, nan=fill).astype("i4")
        elif way == "fill":
            fill = -7777.0
            values = np.nan_to_num(values, nan=fill)
        elif way == "missing_value":
            attributes["missing_value"] = 1e20
            values = np.nan_to_num(values, nan=1e20)
    variable = file.createVariable(name, values.dtype, dimensions, fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attributes)
    variable[...] = values

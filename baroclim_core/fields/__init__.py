"""Gridded air from weather models, in GRIB and netCDF, and its columns at any place and time."""

"""The layouts of netCDF, one module for each."""

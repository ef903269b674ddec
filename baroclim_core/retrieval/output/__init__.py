"""Results as JSON, CSV and CF netCDF, written as they come. The reader takes each back in."""

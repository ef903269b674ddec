"""Monthly zonal means: the first four steps of a build for each month on its own, and then dry air."""

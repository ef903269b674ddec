"""Models from monthly zonal means that others published: a reanalysis, or bending angles."""

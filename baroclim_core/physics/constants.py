"""Physical constants."""

EARTH_RADIUS = 6371.0  # km, the mean
REFRACTIVITY_COEFFICIENT = 0.776  # K Pa-1: N = 77.6 p / T with p in hPa
DRY_GAS_CONSTANT = 287.06  # J kg-1 K-1
STANDARD_GRAVITY = 9.80665  # m s-2
SCALE_HEIGHT = 7.0  # km, typical of density and bending angle below 100 km
L1_FREQUENCY = 1575.42e6  # Hz, GPS
L2_FREQUENCY = 1227.60e6  # Hz, GPS

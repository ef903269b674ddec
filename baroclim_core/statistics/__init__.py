"""Sums and estimators over many profiles, which the weather, the means and the builder share."""

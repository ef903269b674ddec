"""Fit the weather of some hours or days to their occultations. docs/weather.md gives the method."""

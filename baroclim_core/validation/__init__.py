"""Simulation, the closed loop and the report. They need the `build` extra."""

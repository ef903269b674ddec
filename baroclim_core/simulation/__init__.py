"""Simulated air, noise and archives. They need the `build` extra."""

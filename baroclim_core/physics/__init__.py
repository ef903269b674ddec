"""Numerics on plain arrays. Heights and radii are in km."""

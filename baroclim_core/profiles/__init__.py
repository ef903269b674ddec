"""Occultation profiles, and the one reader for every format."""

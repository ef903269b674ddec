"""File handling that models, profiles and results share."""

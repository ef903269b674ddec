"""The closed loops and the report. They need the `build` extra."""

"""The HTTP routes: parse, call the core, serialize."""

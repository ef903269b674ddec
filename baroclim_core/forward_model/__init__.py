"""From soundings and from a field's columns to bending angles."""

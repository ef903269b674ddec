"""Closed loops: atmospheres whose truth is known, and the scores of their retrievals."""

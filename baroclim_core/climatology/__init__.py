"""The spectral model: expansion, evaluation and its file."""

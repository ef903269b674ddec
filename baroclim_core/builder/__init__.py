"""The offline builder. It needs the `build` extra."""

"""One HTML page with the paper's evidence, remade for a model."""

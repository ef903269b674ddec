"""The adaptive method: its layers, its priors of air and noise, and its update."""

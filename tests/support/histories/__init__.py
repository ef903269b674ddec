"""Random histories of an inbox and of the runs on it. Each kind checks its command's rule after every run."""

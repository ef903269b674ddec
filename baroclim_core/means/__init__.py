"""From an archive of profiles to band means: the checkpoint, quality control and the monthly record."""

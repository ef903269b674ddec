"""From an archive of occultations to band means: sections 3.1 and 3.2."""

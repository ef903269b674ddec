"""Statistical optimization and inversion of profiles."""

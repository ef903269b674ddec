"""From a user's own profile of the air to bending angles."""

"""Carries a user's own code to the workers, with a hash of exactly what they will run."""

"""A study file turned into calls, and its results turned into files."""

"""Estimation, covariances and tests for any `Model`."""

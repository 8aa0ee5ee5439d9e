"""The `Model` interface and the models."""

"""The parameters of a user's own `Model`, at their released path."""

from diffls.models.core.parameters import Parameter, Params, Values, vector

__all__ = ["Parameter", "Params", "Values", "vector"]

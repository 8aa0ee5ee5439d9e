"""Numerical building blocks that know nothing of households or taxes."""

from diffls.numerics import cache

cache.turn_on()

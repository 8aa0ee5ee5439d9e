"""Numerical building blocks that know nothing of households or taxes."""

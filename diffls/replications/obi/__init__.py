"""Obi (1995): wives' choice between employment and self-employment in Japan, 1971-77."""

from diffls.replications.obi.sample import MODEL, PUBLISHED, YEARS

__all__ = ["MODEL", "PUBLISHED", "YEARS"]

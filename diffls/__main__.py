"""Lets `python -m diffls` stand in for the `diffls` command."""

from diffls.cli import app

app(prog_name="diffls")

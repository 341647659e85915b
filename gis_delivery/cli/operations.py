"""The commands simulate, replan and dispatch."""

from typer import Typer

app = Typer()

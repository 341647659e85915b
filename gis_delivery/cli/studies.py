"""The commands compare and sweep."""

from typer import Typer

app = Typer()

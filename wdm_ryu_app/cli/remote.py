"""Commands: remote."""

import typer

commands = typer.Typer()

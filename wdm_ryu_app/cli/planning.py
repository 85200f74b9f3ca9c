"""Commands: planning."""

import typer

commands = typer.Typer()

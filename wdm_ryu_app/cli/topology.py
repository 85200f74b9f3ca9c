"""Commands: topology."""

import typer

commands = typer.Typer()

"""Commands: scenario."""

import typer

commands = typer.Typer()

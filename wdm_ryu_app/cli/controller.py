"""Commands: controller."""

import typer

commands = typer.Typer()

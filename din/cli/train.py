"""`din train`: one command per task."""

import typer

app = typer.Typer(help="Train an asset other than a material.", no_args_is_help=True, rich_markup_mode=None)

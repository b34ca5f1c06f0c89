"""`din train`: one command per task."""

import typer

import din

from .common import DinOutput, Json, Seed, Steps, print_trained
from .progress import progress_bar

app = typer.Typer(help="Train an asset other than a material.", no_args_is_help=True, rich_markup_mode=None)


@app.command()
def brdf(output: DinOutput, steps: Steps = None, seed: Seed = 0, json: Json = False) -> None:
    """Fit the learned Disney BRDF. The defaults reproduce the shipped tables."""
    with progress_bar("training") as progress:
        result = din.train_brdf(output, steps=steps, seed=seed, progress=progress)
    print_trained(result, json)

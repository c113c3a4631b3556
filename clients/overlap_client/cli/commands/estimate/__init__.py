"""`overlap estimate` and its subcommands."""

import typer

from overlap_client.cli.commands.estimate.census import best_prediction, skewed
from overlap_client.cli.commands.estimate.fay_herriot import fay_herriot
from overlap_client.cli.commands.estimate.nested_error import nested_error
from overlap_client.cli.commands.estimate.postcensal import postcensal
from overlap_client.cli.commands.estimate.spree import spree
from overlap_client.cli.commands.estimate.survey import survey
from overlap_client.cli.options import Command

estimate = typer.Typer(no_args_is_help=True, help="Estimate for small areas.")
for subcommand in (fay_herriot, nested_error, skewed, best_prediction, survey, spree, postcensal):
    estimate.command(cls=Command)(subcommand)

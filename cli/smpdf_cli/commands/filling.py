"""The command that turns events into a grid."""

from pathlib import Path

import click

import smpdf_jax as sm

from .. import options
from ..command import command
from ..console import Console
from ..results import show_chosen_bins


@command
@click.argument("samples", metavar="FILE.lhe...", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="The grid to write, such as wh.pineappl.lz4.",
)
@options.force
@options.printing
def fill(samples: tuple[str, ...], output: Path, force: bool, as_json: bool, quiet: bool) -> None:
    """Merge LHE files of one process into a PineAPPL grid.

    The grid serves in place of the events, and is read much faster. Its bins are chosen from the first
    file, unless that has histograms of your own, as in `FILE.lhe@pt:25=0,50,100`.
    """
    console = Console(as_json, quiet)
    with console.working():
        grid = sm.fill(samples, output, force=force)
    assert grid.events
    console.document(sm.describe(grid) | {"n_events": grid.events.sample.n_events})
    show_chosen_bins(console, [grid])
    console.say(f"The grid has {grid.n_bins} bins, from {grid.covers}.")
    console.say_whole(f"Written to {output}")

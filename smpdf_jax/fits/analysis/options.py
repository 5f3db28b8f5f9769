"""No option of a sample is ignored in silence: one that an input cannot take is refused or warned of."""

from collections.abc import Sequence

import numpy as np

from ...base import InputError, warn_of
from ...observables.binning import as_limits
from ...samples.protocol import Content, Histogram, Request


def with_edges(histogram: Histogram, request: Request, place: str) -> Histogram:
    """Values that are binned already. --edges may name their edges, but cannot change them."""
    if len(request.regions) != 1 or request.regions[0].edges is None:
        return histogram
    edges = as_limits(request.regions[0].edges)
    stored = edges if histogram.edges is None else histogram.edges
    if len(edges) != len(histogram.weights) or not np.allclose(stored, edges):
        raise InputError(
            f"{place}: {histogram.name} is binned already, and its bins are not those of --edges. "
            "Bin it again, or leave the option out."
        )
    return histogram._replace(edges=edges)


def check_options(read: Sequence[tuple[str, Request, Content]]) -> None:
    """Refuse or warn of options that do not apply, given each sample's name, request and content."""
    any_tree = any(content.is_tree for _, _, content in read)
    for place, request, content in read:
        if content.is_tree:
            continue
        regions = request.regions
        impossible = {
            "a cut": request.cuts or any(region.cuts for region in regions),
            "the acceptance": request.acceptance_only,
            "a list of channels": len(regions) > 1,
            # Beside a tree, such a sample is taken as binned and weighted in the same way.
            "--variable": not any_tree and any(region.variable for region in regions),
            "--weight": not any_tree and request.weight,
        }
        for option, given in impossible.items():
            if given:
                raise InputError(
                    f"{place}: {option} needs a tree of events, but this is {content.how}. Leave it "
                    "out; --histogram chooses among a file's histograms."
                )
        for option, given in (("--weight", request.weight), ("--branch", request.branch)):
            if given:
                warn_of(option + " is for trees, and does not apply to {places}.", places=[place])

    places = [place for place, *_ in read]
    request = read[0][1]
    if request.pattern and not any(content.by_name for *_, content in read):
        raise InputError(
            f"{places[0]}: --pattern is for the names of a ROOT file's histograms. Leave it out, and "
            "name a process with NAME=FILE."
        )
    if request.rows and not any(content.is_array for *_, content in read):
        warn_of("--rows is for tables and arrays, and does not apply to {places}.", places=places)

"""A sample's histograms for each member, as an observable at a scale that the user gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base import Floats, InputError, Source, digest
from ..observables.binning import Binning, Label
from ..observables.given import Given
from ..observables.model import Observable
from ..pdf.model import PDFSet
from ..samples.ids import Wanted
from ..samples.load import members_of, read_content
from ..samples.member_table import Members
from ..samples.plausibility import check_nominal
from ..samples.protocol import Histogram, Request
from .protocol import Reader

KIND = "histograms"


def check_scales(scale: Any, count: int, place: object) -> Floats:
    wrong = InputError(f"{place}: give its scale as one positive number of GeV, or as {count}.")
    try:
        scales = np.broadcast_to(np.asarray(scale, float), count)
    except (TypeError, ValueError) as error:
        raise wrong from error
    if not ((scales > 0) & (scales < 1e30)).all():
        raise wrong
    return np.array(scales)


def _binning(found: Sequence[Histogram]) -> Binning:
    """Several histograms are slices of one distribution, told apart by their number."""
    edges = [histogram.edges[:, None] for histogram in found if histogram.edges is not None]
    if len(edges) < len(found):
        return Binning()
    if len(found) == 1:
        return Binning(edges[0], variables=(Label.parse(found[0].name),))
    numbered = [np.hstack([np.full(own.shape, float(i)), own]) for i, own in enumerate(edges)]
    return Binning(np.concatenate(numbered), variables=(Label("histogram"), Label()))


@dataclass(frozen=True, eq=False)
class HistogramFile(Given):
    """A sample's histograms. Which of its weights are members is decided once the set is known."""

    path: Path
    n_bins: int

    def members(self, pdf: PDFSet, name: str, bins: tuple[int, ...]) -> Floats:
        place = str(self.path)
        wanted = Wanted(Members(pdf.name, pdf.errors.n_core, pdf.errors.n_extra, pdf.set_index))
        histograms = read_content(self.path, place, Request(wanted)).histograms
        parts = [members_of(histogram, wanted, place)[0] for histogram in histograms]
        if len({part.shape[1] for part in parts}) > 1:
            raise InputError(
                f"{place}: its histograms have different members. Keep those of one set."
            )
        check_nominal(parts, histograms, place)
        members = np.concatenate(parts)
        if len(members) != self.n_bins:
            raise InputError(
                f"{place}: its rows and columns are in doubt. Save it as [bin, member]."
            )
        # Variations that the file lacks are taken as member 0. They do not enter the PDF uncertainty.
        lacking = np.repeat(members[:, :1], pdf.n_members - members.shape[1], axis=1)
        return np.hstack([members, lacking])[list(bins)]


def _read(source: Source) -> Observable:
    path = source.path
    found = read_content(path, str(path), Request()).histograms
    count = sum(len(histogram.weights) for histogram in found)
    scales = check_scales(source.scale, count, path)
    return Observable(
        source.name,
        path,
        KIND,
        digest(scales, *(histogram.weights for histogram in found)),
        tuple(range(count)),
        bins_in_file=count,
        binning=_binning(found),
        content=HistogramFile(scales, path, count),
    )


READER = Reader(lambda source: source.scale is not None, _read)

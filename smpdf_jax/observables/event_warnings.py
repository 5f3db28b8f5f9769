"""Where a prediction from events cannot be trusted."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..base import Floats, warn_of
from ..pdf.model import PDFSet
from .events import Sample, Tally
from .model import Observable, list_marked

# With fewer events, the tails of a distribution get no bins of their own.
_ENOUGH_EVENTS = 1000
_ENOUGH_IN_A_BIN = 10
_NOTABLE_VARIANCE = 0.3
# A smaller difference in alpha_s(MZ) changes even four powers of it by about 1% at most.
_NOTABLE_ALPHAS = 3e-4


def _largest_shares(tally: Tally, bins: tuple[int, ...], members: Floats, pdf: PDFSet) -> Floats:
    """For each bin, the largest share of its variance that would go with a single event."""
    position = np.full(len(tally.counts), -1)
    position[list(bins)] = range(len(bins))
    is_chosen = position[tally.suspect_bins] >= 0
    rows = position[tally.suspect_bins[is_chosen]]
    events = tally.suspects.take(is_chosen)
    weights = pdf.xfx(events.pid1, events.x1, events.q) * pdf.xfx(events.pid2, events.x2, events.q)
    weights *= events.weight[:, None]
    if events.power.any():
        weights *= pdf.alphas(events.q) ** events.power[:, None]
    variance = pdf.errors.sigma(members[rows]) ** 2
    without = pdf.errors.sigma(members[rows] - weights) ** 2
    shares = np.zeros(len(bins))
    np.fmax.at(shares, rows, 1 - without / np.where(variance > 0, variance, np.nan))
    return shares


def _warn_of_single_bins(observable: Observable, members: Floats, pdf: PDFSet) -> None:
    assert observable.events and observable.events.tally
    tally = observable.events.tally
    counts = tally.counts[list(observable.bins)]
    too_few = counts < _ENOUGH_IN_A_BIN
    warn_of(
        "{bins}: fewer than {least} events fall there, which are too few to tell the uncertainty. "
        "Choose wider bins, or make more events.",
        bins=list_marked([(observable, too_few)]),
        least=[str(_ENOUGH_IN_A_BIN)],
    )
    if pdf.why_no_uncertainty or too_few.all():
        return
    shares = np.where(too_few, 0, _largest_shares(tally, observable.bins, members, pdf))
    warn_of(
        "{bins}: one event makes up to {share} of the variance with {sets}, so other events would give "
        "another uncertainty. Choose wider bins, or make more events.",
        bins=list_marked([(observable, shares > _NOTABLE_VARIANCE)]),
        share=[f"{shares.max():.0%}"],
        sets=[pdf.name],
    )


def _alphas_matters(sample: Sample, pdf: PDFSet) -> bool:
    """Whether the events' power of alpha_s is unknown, and a member's alpha_s is not the generator's."""
    if not sample.fixed_alphas:
        return False
    differs = any(abs(own - pdf.alphas_mz) > _NOTABLE_ALPHAS for own in sample.fixed_alphas)
    return differs or len(set(pdf.couplings)) > 1


def warn_of_samples(observables: Iterable[Observable]) -> None:
    """Warn of what holds with any set."""
    samples = {
        observable.name: observable.events.sample for observable in observables if observable.events
    }
    few = {
        name: sample.n_events
        for name, sample in samples.items()
        if sample.n_events < _ENOUGH_EVENTS
    }
    warn_of(
        "{names}: {counts} events are too few to cover the tails of a process. Use several thousand.",
        names=few,
        counts=map(str, few.values()),
    )
    warn_of(
        "{names}: merged and NLO events are reweighted only approximately. Their uncertainties can be "
        "tens of percent off the generator's own.",
        names=[name for name, sample in samples.items() if sample.reweighting == "approximate"],
    )


def warn_of_events(predictions: Mapping[Observable, Floats], pdf: PDFSet) -> None:
    """Warn of those observables that are from events, given their `predictions` [bin, member]."""
    warn_of_samples(predictions)
    for observable, members in predictions.items():
        if observable.events and observable.events.tally:
            _warn_of_single_bins(observable, members, pdf)
    warn_of(
        "{names}: the power of alpha_s is unknown, so the predictions keep the generator's alpha_s and "
        "lack that of the members of {sets}. Give the power, as in FILE.lhe@alphas_power=2.",
        names=[o.name for o in predictions if o.events and _alphas_matters(o.events.sample, pdf)],
        sets=[pdf.name],
    )

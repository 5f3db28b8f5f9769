"""The files beside a reduced set, in the layout of the original program."""

from pathlib import Path

import yaml

from ..base import Floats, digest
from ..pdf.lhagrid.target import MATRICES
from ..results.reduced import ReducedSet


def _table(rows: list[str], columns: list[str], values: Floats) -> str:
    line = "%s" + "\t%.13e" * len(columns)  # Python takes three times as long for more digits.
    header = "\t".join(["", *columns])
    lines = (line % (label, *row) for label, row in zip(rows, values.tolist(), strict=True))
    return "\n".join([header, *lines, ""])


def write_lincomb_files(reduced: ReducedSet, folder: Path) -> None:
    errors, size = reduced.source.errors, reduced.n_eig
    observables = [comparison.prior.observable for comparison in reduced.observables]
    inputs = [
        (observable.content_hash, list(observable.bins), observable.order, observable.antiproton)
        for observable in observables
    ]
    input_hash = digest(reduced.source.hash, inputs, reduced.settings, size)
    members = [str(member) for member in range(1, errors.n_core + 1)]
    vectors = [f"{input_hash[:8]}_{j}" for j in range(1, size + 1)]
    description = {
        "full_grid": False,
        "input_hash": input_hash,
        "input_set": reduced.source.name,
        "neig": {
            observable.name: {
                bin + 1: count for bin, count in zip(observable.bins, sizes, strict=True)
            }
            for observable, sizes in zip(observables, reduced.sizes, strict=True)
        },
        "target_tolarance": float(reduced.settings.tolerance),  # spelt as the original does
        "total_neig": size,
    }
    texts = (
        _table(members, vectors, errors.member_factors(reduced.coefficients)[errors.core]),
        _table(vectors, members, errors.member_shifts(reduced.vectors)),
        yaml.safe_dump(description, sort_keys=False),
    )
    for ending, text in zip(MATRICES, texts, strict=True):
        folder.with_name(folder.name + ending).write_text(text)

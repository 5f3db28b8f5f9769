"""The files beside a reduced set, in the layout of the original program."""

import io
from pathlib import Path

import numpy as np
import yaml

from ..arrays import Floats
from ..cache import digest
from .record import Record

BESIDE = ("_lincomb.csv", "_lincomb_inverse.csv", "_description.yaml")


def _table(rows: list[str], columns: list[str], values: Floats) -> str:
    text = io.StringIO()
    np.savetxt(text, values, fmt="%.16e", delimiter="\t")
    lines = zip(["", *rows], ["\t".join(columns), *text.getvalue().splitlines()], strict=True)
    return "".join(f"{label}\t{line}\n" for label, line in lines)


def write_lincomb_files(record: Record, folder: Path) -> None:
    errors, size = record.prior.errors, record.vectors.shape[1]
    inputs = [(each.hash, each.bins, each.order, each.antiproton) for each in record.observables]
    input_hash = digest(record.prior.hash, inputs, record.settings, size)
    members = [str(member) for member in range(1, errors.n_core + 1)]
    vectors = [f"{input_hash[:8]}_{j}" for j in range(1, size + 1)]
    description = {
        "full_grid": False,
        "input_hash": input_hash,
        "input_set": record.prior.name,
        "neig": {
            each.name: {bin + 1: count for bin, count in zip(each.bins, each.sizes, strict=True)}
            for each in record.observables
        },
        "target_tolarance": float(record.settings.tolerance),  # spelt as the original does
        "total_neig": size,
    }
    texts = (
        _table(members, vectors, errors.member_weights(record.vectors)[errors.core]),
        _table(vectors, members, errors.member_shifts(record.vectors)),
        yaml.safe_dump(description, sort_keys=False),
    )
    for ending, text in zip(BESIDE, texts, strict=True):
        folder.with_name(folder.name + ending).write_text(text)

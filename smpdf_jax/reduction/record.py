"""What is stored with a reduced set. docs/formats.md describes it."""

import io
import json
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..arrays import Floats
from ..cache import digest
from .result import Reduction

FORMAT_VERSION = 1
FACTS, ARRAYS = "smpdf.json", "smpdf.npz"
BESIDE = ("_lincomb.csv", "_lincomb_inverse.csv", "_description.yaml")


def _facts(result: Reduction) -> dict[str, Any]:
    prior = result.prior
    return {
        "format_version": FORMAT_VERSION,
        "written_by": f"smpdf-jax {version('smpdf-jax')}",
        "n_eig": result.n_eig,
        "settings": asdict(result.settings),
        "prior": {
            "name": prior.name,
            "path": prior.path and str(prior.path),
            "hash": prior.fingerprint,
            "errors": asdict(prior.errors),
        },
        "observables": [
            {
                "name": each.name,
                "path": str(source.path.resolve()),
                "kind": source.kind,
                "hash": source.content_hash,
                "bins": source.bins,
                "order": source.order,
                "antiproton": source.antiproton,
                "tolerance": each.tolerance,
                "exact": each.exact,
                "error": each.error.tolist(),
            }
            for each in result.observables
            for source in [each.prior.observable]
        ],
    }


def _arrays(result: Reduction) -> dict[str, Any]:
    arrays = {"P": result.vectors}
    for i, each in enumerate(result.observables):
        arrays |= {f"prior_{i}": each.prior.members, f"reduced_{i}": each.reduced.members}
        arrays |= {f"scale_{i}": each.prior.scale}
    return arrays


def _table(rows: list[str], columns: list[str], values: Floats) -> str:
    text = io.StringIO()
    np.savetxt(text, values, fmt="%.16e", delimiter="\t")
    lines = zip(["", *rows], ["\t".join(columns), *text.getvalue().splitlines()], strict=True)
    return "".join(f"{label}\t{line}\n" for label, line in lines)


def _original_files(result: Reduction) -> tuple[str, str, str]:
    """The two matrices and the description, in the layout of the original program."""
    errors, observables = (
        result.prior.errors,
        [each.prior.observable for each in result.observables],
    )
    fingerprints = [each.fingerprint for each in observables]
    input_hash = digest(result.prior.fingerprint, fingerprints, result.settings, result.n_eig)
    members = [str(member) for member in range(1, errors.n_core + 1)]
    vectors = [f"{input_hash[:8]}_{j}" for j in range(1, result.n_eig + 1)]
    description = {
        "full_grid": False,
        "input_hash": input_hash,
        "input_set": result.prior.name,
        "neig": {
            each.name: {bin + 1: size for bin, size in zip(each.bins, sizes, strict=True)}
            for each, sizes in zip(observables, result.sizes, strict=True)
        },
        "target_tolarance": float(result.settings.tolerance),  # spelt as the original does
        "total_neig": result.n_eig,
    }
    return (
        _table(members, vectors, errors.member_weights(result.vectors)[errors.core]),
        _table(vectors, members, errors.member_shifts(result.vectors)),
        yaml.safe_dump(description, sort_keys=False),
    )


def write_record(result: Reduction, folder: Path) -> None:
    """Add the record to a set's folder, and put the original program's files beside it."""
    (folder / FACTS).write_text(json.dumps(_facts(result), indent=1, default=float) + "\n")
    np.savez(folder / ARRAYS, **_arrays(result))
    for ending, text in zip(BESIDE, _original_files(result), strict=True):
        folder.with_name(folder.name + ending).write_text(text)

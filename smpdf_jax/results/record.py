"""What is stored with a reduced set, for `extend`, `combine` and `project`. See docs/formats.md."""

import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, fields, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..base.errors import InputError
from ..base.text import decode, read_bytes
from ..methods.protocol import Certificate
from ..observables.model import Observable
from ..observables.prediction import Prediction
from ..pdf.model import PDFSet
from ..pdf.uncertainty import ErrorModel
from ..problem.goal import Settings
from ..problem.sampling import Sampling
from .comparison import Comparison, PriorFacts
from .projection import Projection
from .reduced import ReducedSet

FORMAT_VERSION = 1
FACTS, ARRAYS = "smpdf.json", "smpdf.npz"
_MAX_BYTES = 2**30
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    RecursionError,
    zipfile.BadZipFile,
)

Facts = dict[str, Any]
Arrays = Mapping[str, Any]


def _describe(comparison: Comparison, sizes: tuple[int, ...]) -> Facts:
    """How to load an input again, and what was asked of it."""
    source = comparison.prior.observable
    return {
        "name": source.name,
        "path": str(source.path.resolve()),
        "kind": source.kind,
        "hash": source.content_hash,
        "bins": source.bins,
        "order": source.order,
        "antiproton": source.antiproton,
        "tolerance": comparison.tolerance,
        "protected": comparison.protected,
        "exact": comparison.exact,
        "sizes": sizes,
    }


def write_record(reduced: ReducedSet, folder: Path) -> None:
    arrays: dict[str, Any] = {"P": reduced.vectors}
    if reduced.certificate:
        arrays |= {f"certificate_{key}": value for key, value in vars(reduced.certificate).items()}
    for i, each in enumerate(reduced.observables):
        arrays[f"prior_{i}"], arrays[f"reduced_{i}"] = each.prior.members, each.reduced.members
        arrays[f"scale_{i}"] = each.prior.scale
    facts = {
        "format_version": FORMAT_VERSION,
        "written_by": f"smpdf-jax {version('smpdf-jax')}",
        "n_eig": reduced.n_eig,
        "settings": asdict(reduced.settings),
        "prior": asdict(reduced.source),
        "observables": list(map(_describe, reduced.observables, reduced.sizes)),
    }
    text = json.dumps(facts, indent=1, default=lambda value: value.item())
    (folder / FACTS).write_text(text + "\n")
    np.savez(folder / ARRAYS, **arrays)


def has_record(folder: Path | None) -> bool:
    return folder is not None and os.path.lexists(folder / FACTS)


@contextmanager
def _opened(folder: Path) -> Iterator[tuple[Facts, Arrays]]:
    """Both files. Whatever the block finds missing or of the wrong type is reported as damage."""
    if not has_record(folder):
        raise InputError(
            f"{folder}: it holds no {FACTS}, so it is not a set that smpdf-jax reduced. Give the "
            "folder that `smpdf reduce` wrote."
        )
    text = decode(read_bytes(folder / FACTS, _MAX_BYTES))
    try:
        facts = json.loads(text)
        if facts["format_version"] <= FORMAT_VERSION:
            with (folder / ARRAYS).open("rb") as file, np.load(file) as arrays:
                yield facts, arrays
            return
    except _DAMAGE as error:
        raise InputError(
            f"{folder}: {FACTS} or {ARRAYS} is damaged ({error}). Copy or reduce the set again."
        ) from error
    raise InputError(
        f"{folder / FACTS}: its format {facts['format_version']} is newer than this program's "
        f"({FORMAT_VERSION}). Upgrade smpdf-jax."
    )


def _projection(facts: Facts, arrays: Arrays) -> Projection:
    source = PriorFacts(**facts["prior"] | {"errors": ErrorModel(**facts["prior"]["errors"])})
    vectors, size = arrays["P"], facts["n_eig"]
    if vectors.shape != (source.errors.n_directions, size) or not np.allclose(
        vectors.T @ vectors, np.eye(size)
    ):
        raise ValueError("P is not an orthonormal matrix of the stated size")
    return Projection(source, vectors, facts["settings"]["central"])


def _comparison(
    facts: Facts, arrays: Arrays, i: int, before: ErrorModel, after: ErrorModel
) -> Comparison:
    """Observable `i` with its stored values, and without the means to convolve it."""
    own = facts["observables"][i]
    bins = tuple(own["bins"])
    source = Observable(
        own["name"],
        Path(own["path"]),
        own["kind"],
        own["hash"],
        bins,
        own["order"],
        own["antiproton"],
    )
    prior = Prediction(
        source, before, arrays[f"prior_{i}"], arrays[f"scale_{i}"], np.zeros(len(bins))
    )
    if len(bins) != len(prior.members):
        raise ValueError("an observable's bins do not fit its values")
    reduced = replace(prior, errors=after, members=arrays[f"reduced_{i}"])
    return Comparison(prior, reduced, own["tolerance"], own["exact"], own["protected"])


def read_projection(folder: Path) -> Projection:
    """P alone, for which the members need not be read."""
    with _opened(folder) as (facts, arrays):
        return _projection(facts, arrays)


def read_record(pdf: PDFSet) -> ReducedSet:
    """The reduced set whose members are `pdf`."""
    if pdf.path is None:
        raise InputError(
            f"{pdf.name}: it has no matrix P. Pass the result of `reduce`, not its `pdf`."
        )
    with _opened(pdf.path) as (facts, arrays):
        projection, settings = _projection(facts, arrays), facts["settings"]
        errors, stored = (projection.source.errors, pdf.errors), facts["observables"]
        proof = [arrays.get(f"certificate_{each.name}") for each in fields(Certificate)]
        reduced = ReducedSet(
            None,
            pdf,
            tuple(_comparison(facts, arrays, i, *errors) for i in range(len(stored))),
            projection.vectors,
            Settings(**settings | {"sampling": Sampling(**settings["sampling"])}),
            tuple(tuple(each["sizes"]) for each in stored),
            certificate=None if proof[0] is None else Certificate(*cast(Any, proof)),
            source=projection.source,
        )
    if (pdf.errors.kind, pdf.errors.n_core) != ("symmhessian", reduced.n_eig):
        raise InputError(
            f"{pdf.path}: its members are not the {reduced.n_eig} eigenvectors that its record "
            "describes. Copy or reduce the set again."
        )
    return reduced

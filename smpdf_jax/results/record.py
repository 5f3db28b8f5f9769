"""What is stored with a reduced set, for `extend`, `combine` and `project`. See docs/formats.md."""

import json
import os
import zipfile
from collections import ChainMap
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
from ..observables.binning import Binning
from ..observables.model import Observable
from ..observables.prediction import Prediction
from ..pdf.lhagrid.target import RECORD
from ..pdf.model import PDFSet
from ..pdf.uncertainty import ErrorModel
from ..problem.goal import Settings
from ..problem.measurement import Measurement
from ..problem.sampling import Sampling
from .comparison import Comparison, PriorFacts, by_precision
from .projection import Projection
from .reduced import ReducedSet

FORMAT_VERSION = 2
FACTS, ARRAYS = RECORD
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


def _describe(source: Observable) -> Facts:
    """How to load an observable again."""
    facts = {
        "name": source.name,
        "path": source.path and str(source.path.resolve()),
        "kind": source.kind,
        "hash": source.content_hash,
        "bins": source.bins,
        "order": source.order,
        "antiproton": source.antiproton,
    } | ({"mu": source.mu} if source.mu else {})
    inputs = {key: _describe(each) for key, each in source.inputs.items()}
    return facts | ({"expression": source.expression, "inputs": inputs} if inputs else {})


def _observable(own: Facts) -> Observable:
    """What `_describe` described, without the means to predict it."""
    return Observable(
        own["name"],
        own["path"] and Path(own["path"]),
        own["kind"],
        own["hash"],
        tuple(own["bins"]),
        own["order"],
        own["antiproton"],
        mu=own.get("mu"),
        expression=own.get("expression"),
        inputs={key: _observable(each) for key, each in own.get("inputs", {}).items()},
    )


def write_record(reduced: ReducedSet, folder: Path) -> None:
    arrays: dict[str, Any] = {"P": reduced.vectors, "M": reduced.coefficients}
    if reduced.certificate:
        arrays |= {f"certificate_{key}": value for key, value in vars(reduced.certificate).items()}
    if reduced.measurement.precision is None:
        arrays["data_covariance"] = reduced.measurement.covariance
    observables = []
    for i, (each, sizes) in enumerate(zip(reduced.observables, reduced.sizes, strict=True)):
        arrays[f"prior_{i}"], arrays[f"reduced_{i}"] = each.prior.members, each.reduced.members
        arrays[f"scale_{i}"] = each.prior.scale
        asked = {"tolerance": each.tolerance, "protected": each.protected, "exact": each.exact}
        source = each.prior.observable
        arrays |= {f"{key}_{i}": value for key, value in source.binning.arrays.items()}
        observables.append(
            _describe(source) | asked | {"sizes": sizes, "labels": source.binning.texts}
        )
    facts = {
        "format_version": FORMAT_VERSION,
        "written_by": f"smpdf-jax {version('smpdf-jax')}",
        "n_eig": reduced.n_eig,
        "n_kept": reduced.n_kept,
        "lower_bound": reduced.lower_bound,
        "calibration": reduced.calibration,
        "settings": asdict(reduced.settings),
        "prior": asdict(reduced.source),
        "observables": observables,
    }
    if reduced.failure:
        facts["failure"] = reduced.failure
        facts |= {"max_error": reduced.max_error, "combination_error": reduced.combination_error}
    text = json.dumps(facts, indent=1, default=lambda value: value.item())
    (folder / FACTS).write_text(text + "\n")
    np.savez(folder / ARRAYS, **arrays)


def _from_version_1(facts: Facts, arrays: Arrays) -> tuple[Facts, Arrays]:
    """It has no calibration, so M is P. Its bound is known only from a certificate for all of P."""
    whole = (
        "certificate_need" in arrays
        and arrays["certificate_need"].min() > 0
        and np.allclose(np.linalg.norm(arrays["certificate_rows"], axis=1), 1)
    )
    bound = int(arrays["certificate_bound"]) if whole else None
    return facts | {"n_kept": 0, "lower_bound": bound}, ChainMap(
        {"M": arrays["P"]}, cast(Any, arrays)
    )


_MIGRATIONS = (_from_version_1,)
"""From each version to the next."""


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
                for migrate in _MIGRATIONS[facts["format_version"] - 1 :]:
                    facts, arrays = migrate(facts, arrays)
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
    binning = Binning.restore(own["labels"], arrays, f"_{i}") if "labels" in own else Binning()
    source = replace(_observable(own), binning=binning)
    prior = Prediction(
        source, before, arrays[f"prior_{i}"], arrays[f"scale_{i}"], np.zeros(source.n_bins)
    )
    if any(len(each) != source.n_bins for each in (prior.members, *binning.arrays.values())):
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
        projection, own = _projection(facts, arrays), facts["settings"]
        settings = Settings(**own | {"sampling": Sampling(**own["sampling"])})
        errors, stored = (projection.source.errors, pdf.errors), facts["observables"]
        listed = tuple(_comparison(facts, arrays, i, *errors) for i in range(len(stored)))
        proof = [arrays.get(f"certificate_{each.name}") for each in fields(Certificate)]
        if arrays["M"].shape != projection.vectors.shape or not np.isfinite(arrays["M"]).all():
            raise ValueError("M does not fit P")
        reduced = ReducedSet(
            None,
            pdf,
            listed,
            projection.vectors,
            settings,
            tuple(tuple(each["sizes"]) for each in stored),
            certificate=None if proof[0] is None else Certificate(*cast(Any, proof)),
            lower_bound=facts["lower_bound"],
            source=projection.source,
            measurement=Measurement(arrays["data_covariance"])
            if "data_covariance" in arrays
            else by_precision(listed, settings.precision),
            coefficients=arrays["M"],
            n_kept=facts["n_kept"],
            failure=facts.get("failure"),
        )
    if (pdf.errors.kind, pdf.errors.n_core) != ("symmhessian", reduced.n_eig):
        raise InputError(
            f"{pdf.path}: its members are not the {reduced.n_eig} eigenvectors that its record "
            "describes. Copy or reduce the set again."
        )
    return reduced

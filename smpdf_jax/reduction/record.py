"""What is stored with a reduced set, for `extend`, `combine` and `project`. See docs/formats.md."""

import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..pdf.uncertainty import ErrorModel
from ..text import decode, read_bytes
from .sampling import Sampling
from .settings import Settings

FORMAT_VERSION = 1
FACTS, ARRAYS = "smpdf.json", "smpdf.npz"
_MAX_BYTES = 2**30


@dataclass(frozen=True)
class StoredPrior:
    name: str
    path: str | None
    hash: str
    errors: ErrorModel


@dataclass(frozen=True, eq=False)
class StoredObservable:
    """How to load an input again, and enough of it to do without the file."""

    name: str
    path: str
    kind: str
    hash: str
    bins: list[int]
    order: str | None
    antiproton: bool
    tolerance: float
    protected: bool
    exact: bool
    sizes: list[int]
    prior: Floats  # [bin, member]
    reduced: Floats
    scale: Floats


_IN_ARRAYS = ("prior", "reduced", "scale")


@dataclass(frozen=True, eq=False)
class Record:
    vectors: Floats
    settings: Settings
    prior: StoredPrior
    observables: tuple[StoredObservable, ...]
    certificate: Mapping[str, Any] = field(default_factory=dict)
    """The minimal method's proof of its bound, as named arrays."""


def write_record(record: Record, folder: Path) -> None:
    arrays: dict[str, Any] = {"P": record.vectors}
    arrays |= {f"certificate_{name}": array for name, array in record.certificate.items()}
    observables = []
    for i, each in enumerate(record.observables):
        observables.append({k: v for k, v in vars(each).items() if k not in _IN_ARRAYS})
        arrays |= {f"{name}_{i}": getattr(each, name) for name in _IN_ARRAYS}
    facts = {
        "format_version": FORMAT_VERSION,
        "written_by": f"smpdf-jax {version('smpdf-jax')}",
        "n_eig": record.vectors.shape[1],
        "settings": asdict(record.settings),
        "prior": asdict(record.prior),
        "observables": observables,
    }
    text = json.dumps(facts, indent=1, default=lambda value: value.item())
    (folder / FACTS).write_text(text + "\n")
    np.savez(folder / ARRAYS, **arrays)


def _build(facts: dict[str, Any], arrays: Mapping[str, Any]) -> Record:
    settings = Settings(
        **facts["settings"] | {"sampling": Sampling(**facts["settings"]["sampling"])}
    )
    prior = StoredPrior(**facts["prior"] | {"errors": ErrorModel(**facts["prior"]["errors"])})
    observables = tuple(
        StoredObservable(**each, **{name: arrays[f"{name}_{i}"] for name in _IN_ARRAYS})
        for i, each in enumerate(facts["observables"])
    )
    prefix = "certificate_"
    certificate = {
        key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)
    }
    vectors, size = arrays["P"], facts["n_eig"]
    if vectors.shape != (prior.errors.n_directions, size) or not np.allclose(
        vectors.T @ vectors, np.eye(size)
    ):
        raise ValueError("P is not an orthonormal matrix of the stated size")
    if any(len(each.bins) != len(each.prior) for each in observables):
        raise ValueError("an observable's bins do not fit its values")
    return Record(vectors, settings, prior, observables, certificate)


def has_record(folder: Path | None) -> bool:
    return folder is not None and os.path.lexists(folder / FACTS)


def read_record(folder: Path) -> Record:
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
                return _build(facts, arrays)
    except (
        OSError,
        EOFError,
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        RecursionError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(
            f"{folder}: {FACTS} or {ARRAYS} is damaged ({error}). Copy or reduce the set again."
        ) from error
    raise InputError(
        f"{folder / FACTS}: its format {facts['format_version']} is newer than this program's "
        f"({FORMAT_VERSION}). Upgrade smpdf-jax."
    )

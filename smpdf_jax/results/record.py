"""What is stored with a reduced set, for `extend`, `combine` and `project`. See docs/formats.md.

`smpdf.json` has `format_version`, `kind`, `n_eig`, `calibration`, `lower_bound`, the `settings`, the
`prior` and the `observables`. A subset has `members`, the prior's numbers of its replicas, in place of
the matrices and their figures. A set that `--keep-best` wrote also has `failure`, which is the message,
and the `max_error` and `combination_error` that it reaches.

An observable has a hash and its `bins`. `asked` also has those that the user asked for and the run
left out. It may have `labels`, and `beams`, which are the energy and whether one is an antiproton.
It has its absolute path, or its `expression` and `inputs`, or the definition of its `luminosity`.
`events` has a summary of the events that it was filled from, and the `reading` of their file.
The prior's hash covers its numbers, knots and error convention, so it survives renaming and saving
again. A derived observable's hash follows from its expression and inputs. Releases differ in that
recipe, so it is computed afresh when a record is read.

`smpdf.npz` has these arrays:

- `P`, `M` and, for pairs, `N` [the prior's directions, eigenvectors]. Version 1 has no M, and opens as
  M = P.
- `data_covariance`, if a matrix was given. A bin that is not measured has an infinite variance.
- `prior_I` and `reduced_I` [bin, member] and `scale_I` [bin], for observable I. It may also have
  `edges_I`, `sizes_I` and `reference_I`, which are what its file says of its bins.
- `certificate_weights`, `_rows`, `_need` and `_bound`, from the minimal method. They are wᵢ, uᵢ,
  (1 − Tᵢ)² and the bound. After `extend`, they are less what the old eigenvectors give.
"""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base import InputError, __version__, decode, load_arrays, read_bytes
from ..methods.solution import Certificate
from ..observables.beams import Beams
from ..observables.binning import Binning
from ..observables.derived import hash_of
from ..observables.events import Events
from ..observables.luminosity import Luminosity
from ..observables.model import Choices, Formula, Observable
from ..observables.prediction import Prediction
from ..pdf.lhagrid.target import RECORD
from ..pdf.making.mixture import Mixture
from ..pdf.model import PDFSet
from ..pdf.uncertainty import ErrorModel
from ..problem.goal import Settings
from ..problem.measurement import Measurement
from ..problem.sampling import Sampling
from .comparison import Compared, Comparison, PriorFacts, by_precision
from .projection import Projection, pair_projection, symmetric_projection
from .reduced import ReducedSet, kept_combinations, refuse_kind
from .subset import Subset

FORMAT_VERSIONS = {"symmetric": 2, "pairs": 3, "subset": 3}
"""Each kind of set gets the oldest format that holds it, so that earlier releases open what they can."""
WITH_LUMINOSITIES = 4
"""The format of a set of any kind that has luminosities among its observables."""
NEWEST = 5
"""The format of a set from the balanced method, or with anything that `_needs_newest` names."""
FACTS, ARRAYS = RECORD

_MAX_BYTES = 2**30
_DAMAGE = ValueError, LookupError, TypeError, AttributeError, RecursionError

Facts = dict[str, Any]
Arrays = Mapping[str, Any]


def _describe(source: Observable) -> Facts:
    """How to load an observable again."""
    facts: Facts = {
        "name": source.name,
        "path": source.path and str(source.path.resolve()),
        "kind": source.kind,
        "hash": source.content_hash,
        "bins": source.bins,
        "asked": source.asked or source.bins,
        "order": source.order,
        "antiproton": source.antiproton,
    }
    if source.choices.mu:
        facts["mu"] = source.choices.mu
    if source.luminosity:
        facts["luminosity"] = source.luminosity.facts
    if source.beams:
        facts["beams"] = source.beams
    if source.events:
        facts["events"] = source.events.facts
    if source.inputs:
        facts["expression"] = source.expression
        facts["inputs"] = {key: _describe(part) for key, part in source.inputs.items()}
    return facts


def _observable(facts: Facts) -> Observable:
    """What `_describe` described, without the means to predict it."""
    formula = None
    content_hash = facts["hash"]
    if "expression" in facts:
        inputs = {key: _observable(part) for key, part in facts["inputs"].items()}
        formula = Formula(facts["expression"], inputs)
        # Compute the digest again, since releases hashed formulas differently.
        content_hash = hash_of(formula)
    luminosity = Luminosity.restore(facts["luminosity"]) if "luminosity" in facts else None
    beams = None
    if "beams" in facts:
        beams = Beams(*facts["beams"])
    elif luminosity or facts["antiproton"]:
        beams = Beams(luminosity.energy if luminosity else None, facts["antiproton"])
    asked = facts.get("asked") or facts["bins"]
    return Observable(
        facts["name"],
        facts["path"] and Path(facts["path"]),
        facts["kind"],
        content_hash,
        tuple(facts["bins"]),
        choices=Choices(facts["order"], facts["antiproton"], facts.get("mu")),
        formula=formula,
        luminosity=luminosity,
        asked=None if asked == facts["bins"] else tuple(asked),
        beams=beams,
        events=Events.restore(facts["events"]) if "events" in facts else None,
    )


def _needs_newest(source: Observable) -> bool:
    """Whether an earlier release would misread it.

    That is so for events, for a luminosity with alpha_s, and for an expression in which bins are left out.
    """
    if source.kind == "events" or (source.luminosity and source.luminosity.alphas_power):
        return True
    return any(part.asked or _needs_newest(part) for part in source.inputs.values())


def _version(result: ReducedSet | Subset) -> int:
    if isinstance(result, ReducedSet) and result.settings.method == "balanced":
        return NEWEST
    if any(_needs_newest(comparison.prior.observable) for comparison in result.observables):
        return NEWEST
    if result.luminosities:
        return WITH_LUMINOSITIES
    return FORMAT_VERSIONS[result.pdf.reduced_kind]


def _of_comparisons(result: Compared) -> tuple[Facts, dict[str, Any]]:
    """What every kind of set stores."""
    arrays: dict[str, Any] = {}
    if result.measurement.precision is None:
        arrays["data_covariance"] = result.measurement.covariance
    observables = []
    for i, comparison in enumerate(result.observables):
        source = comparison.prior.observable
        arrays[f"prior_{i}"] = comparison.prior.members
        arrays[f"reduced_{i}"] = comparison.reduced.members
        arrays[f"scale_{i}"] = comparison.prior.scale
        arrays |= {f"{key}_{i}": value for key, value in source.binning.arrays.items()}
        asked = {
            "tolerance": comparison.tolerance,
            "protected": comparison.protected,
            "exact": comparison.exact,
        }
        observables.append(_describe(source) | asked | {"labels": source.binning.texts})
    return {"prior": asdict(result.source), "observables": observables}, arrays


def _add_eigenvectors(reduced: ReducedSet, facts: Facts, arrays: dict[str, Any]) -> None:
    arrays |= {"P": reduced.vectors, "M": reduced.coefficients}
    if reduced.even_coefficients is not None:
        arrays["N"] = reduced.even_coefficients
    if reduced.certificate:
        arrays |= {f"certificate_{key}": value for key, value in vars(reduced.certificate).items()}
    for observable, sizes in zip(facts["observables"], reduced.sizes, strict=True):
        observable["sizes"] = sizes
    for key in ("n_eig", "n_kept", "lower_bound", "calibration"):
        facts[key] = getattr(reduced, key)
    if reduced.failure:
        for key in ("failure", "max_error", "combination_error"):
            facts[key] = getattr(reduced, key)


def write_record(result: ReducedSet | Subset, folder: Path) -> None:
    kind = result.pdf.reduced_kind
    common, arrays = _of_comparisons(result)
    facts: Facts = {
        "format_version": _version(result),
        "written_by": f"smpdf-jax {__version__}",
        "kind": kind,
        "settings": asdict(result.settings),
        **common,
    }
    if isinstance(result, Subset):
        facts["members"] = result.members
    else:
        _add_eigenvectors(result, facts, arrays)
    text = json.dumps(facts, indent=1, default=lambda value: value.item())
    (folder / FACTS).write_text(text + "\n")
    np.savez(folder / ARRAYS, **arrays)


def _from_version_1(facts: Facts, arrays: Arrays) -> tuple[Facts, Arrays]:
    """Version 1 has no calibration, so M is P. Its bound is known only from a certificate for all of P."""
    covers_all = (
        "certificate_need" in arrays
        and arrays["certificate_need"].min() > 0
        and np.allclose(np.linalg.norm(arrays["certificate_rows"], axis=1), 1)
    )
    bound = int(arrays["certificate_bound"]) if covers_all else None
    return facts | {"n_kept": 0, "lower_bound": bound}, {**arrays, "M": arrays["P"]}


def _from_version_2(facts: Facts, arrays: Arrays) -> tuple[Facts, Arrays]:
    return facts | {"kind": "symmetric"}, arrays


def _with_asked_bins(facts: Facts) -> Facts:
    """Add `asked` to a record that lacks it, and so cannot tell chosen bins from those that were left.

    Where a run could leave bins out, a new expression counts the stored ones by their own numbers.
    """
    for own in facts["observables"]:
        if "luminosity" in own:
            own.setdefault("asked", list(range(len(Luminosity.restore(own["luminosity"]).cells))))
        elif facts["settings"].get("q_min") is not None:
            own.setdefault("asked", list(range(1 + max(own["bins"]))))
    return facts


_MIGRATIONS = (_from_version_1, _from_version_2)
"""From each version to the next. Later versions only add to version 3."""


def folder_of(pdf: PDFSet) -> Path:
    """Where a loaded set has its record."""
    if pdf.path is None:
        raise InputError(
            f"{pdf.name}: it has no matrix P. Pass the result of `reduce`, not its `pdf`."
        )
    return pdf.path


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
        if facts["format_version"] > NEWEST:
            raise InputError(
                f"{folder / FACTS}: its format {facts['format_version']} is newer than this program's "
                f"({NEWEST}). Upgrade smpdf-jax."
            )
        arrays: Arrays = load_arrays(folder / ARRAYS)
        for migrate in _MIGRATIONS[facts["format_version"] - 1 :]:
            facts, arrays = migrate(facts, arrays)
        yield _with_asked_bins(facts), arrays
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{folder}: {FACTS} or {ARRAYS} is damaged ({error}). Copy or reduce the set again."
        ) from error


def _source(facts: Facts) -> PriorFacts:
    return PriorFacts(**facts["prior"] | {"errors": ErrorModel(**facts["prior"]["errors"])})


def _matrices(facts: Facts, arrays: Arrays, names: str) -> list[Any]:
    """The named matrices among P, M and N, once they are known to fit."""
    matrices = [arrays[name] for name in names]
    size = facts["n_eig"]
    for name, matrix in zip(names, matrices, strict=True):
        if (
            matrix.shape != (_source(facts).errors.n_directions, size)
            or not np.isfinite(matrix).all()
        ):
            raise ValueError(f"{name} is no matrix of the stated size")
        if name == "P" and not np.allclose(matrix.T @ matrix, np.eye(size)):
            raise ValueError("P is not orthonormal")
    return matrices


def _comparisons(facts: Facts, arrays: Arrays, errors: ErrorModel) -> tuple[Comparison, ...]:
    """The observables with their stored values, and without the means to convolve them."""
    found = []
    origin = _source(facts)
    for i, own in enumerate(facts["observables"]):
        binning = Binning.restore(own["labels"], arrays, f"_{i}") if "labels" in own else Binning()
        source = replace(_observable(own), binning=binning)
        members = arrays[f"prior_{i}"]
        scales = arrays[f"scale_{i}"]
        if any(len(array) != source.n_bins for array in (members, *binning.arrays.values())):
            raise ValueError("an observable's bins do not fit its values")
        prior = Prediction(
            source, origin.errors, members, scales, np.zeros(source.n_bins), origin.name
        )
        reduced = replace(prior, errors=errors, members=arrays[f"reduced_{i}"], set_name="")
        asked = own["tolerance"], own["exact"], own["protected"]
        found.append(Comparison(prior, reduced, *asked, kind=facts["kind"]))
    return tuple(found)


def _settings(facts: Facts) -> Settings:
    return Settings(**facts["settings"] | {"sampling": Sampling(**facts["settings"]["sampling"])})


def _measurement(arrays: Arrays, listed: tuple[Comparison, ...], settings: Settings) -> Measurement:
    if "data_covariance" in arrays:
        return Measurement(arrays["data_covariance"])
    return by_precision(listed, settings.precision)


def _subset_members(facts: Facts) -> list[int]:
    members = facts["members"]
    count = _source(facts).errors.n_core
    if not 2 <= len(set(members)) == len(members) or not set(members) <= set(range(1, count + 1)):
        raise ValueError("its members are no distinct replicas of the prior")
    return [int(member) for member in members]


def read_origin(folder: Path) -> Facts:
    """What `smpdf info` says of a reduced set."""
    with _opened(folder) as (facts, _):
        origin = {
            "reduced_kind": facts["kind"],
            "prior": facts["prior"]["name"],
            "made_for": [stored["name"] for stored in facts["observables"]],
        }
        if facts["kind"] == "subset":
            origin["prior_members"] = _subset_members(facts)
        return origin


def read_observables(folder: Path | None) -> list[tuple[Observable, float]]:
    """A set's observables, without the means to predict them, and the tolerance of each.

    A set that has no record has none.
    """
    if folder is None or not has_record(folder):
        return []
    with _opened(folder) as (facts, _):
        return [(_observable(own), float(own["tolerance"])) for own in facts["observables"]]


def _mixture(facts: Facts, arrays: Arrays) -> Mixture:
    prior = _source(facts).errors
    if facts["kind"] == "subset":
        return Mixture.subset(prior, _subset_members(facts))
    if facts["kind"] == "pairs":
        return Mixture.pairs(prior, *_matrices(facts, arrays, "MN"))
    (coefficients,) = _matrices(facts, arrays, "M")
    return Mixture.symmetric(prior, coefficients, facts["settings"]["central"])


def read_mixture(folder: Path) -> tuple[PriorFacts, Mixture]:
    """The set's prior, and the sums that made its members."""
    with _opened(folder) as (facts, arrays):
        return _source(facts), _mixture(facts, arrays)


def read_projection(folder: Path) -> Projection:
    """What `project` applies, for which the members need not be read."""
    with _opened(folder) as (facts, arrays):
        source = _source(facts)
        mixture = _mixture(facts, arrays)
        if facts["kind"] == "subset":
            return Projection(source, "subset", mixture)
        listed = _comparisons(facts, arrays, mixture.errors)
        if facts["kind"] == "pairs":
            return pair_projection(source, mixture, listed)
        vectors, coefficients = _matrices(facts, arrays, "PM")
        settings = _settings(facts)
        kept = kept_combinations(settings, _measurement(arrays, listed, settings))
        return symmetric_projection(source, vectors, coefficients, settings.central, listed, kept)


def _certificate(arrays: Arrays) -> Certificate | None:
    if "certificate_bound" not in arrays:
        return None
    parts = (arrays[f"certificate_{key}"] for key in ("weights", "rows", "need"))
    return Certificate(int(arrays["certificate_bound"]), *parts)


def read_record(pdf: PDFSet) -> ReducedSet:
    """The symmetric reduced set whose members are `pdf`."""
    refuse_kind(pdf.name, pdf.reduced_kind)
    with _opened(folder_of(pdf)) as (facts, arrays):
        refuse_kind(pdf.name, facts["kind"])
        vectors, coefficients = _matrices(facts, arrays, "PM")
        settings = _settings(facts)
        listed = _comparisons(facts, arrays, pdf.errors)
        reduced = ReducedSet(
            None,
            pdf,
            listed,
            vectors,
            settings,
            tuple(tuple(stored["sizes"]) for stored in facts["observables"]),
            certificate=_certificate(arrays),
            lower_bound=facts["lower_bound"],
            source=_source(facts),
            measurement=_measurement(arrays, listed, settings),
            coefficients=coefficients,
            n_kept=facts["n_kept"],
            failure=facts.get("failure"),
        )
    if (pdf.errors.kind, pdf.errors.n_core) != ("symmhessian", reduced.n_eig):
        raise InputError(
            f"{pdf.path}: its members are not the {reduced.n_eig} eigenvectors that its record "
            "describes. Copy or reduce the set again."
        )
    return reduced

"""A summary of a set or an observable."""

from typing import Any

import numpy as np

from ..base import InputError, checks_types, warn
from ..observables.model import ORDERS, Observable
from ..pdf.model import PDFSet
from ..readers.table import CardTables
from ..results.record import has_record, read_origin


def _origin(pdf: PDFSet) -> dict[str, Any]:
    """What a reduced set was made from and for."""
    if pdf.path is None or not has_record(pdf.path):
        return {}
    try:
        return read_origin(pdf.path)
    except InputError as error:
        warn(str(error))
        return {}


def _describe_set(pdf: PDFSet) -> dict[str, Any]:
    return {
        "name": pdf.name,
        "kind": "pdf",
        "path": pdf.path and str(pdf.path),
        "description": pdf.info.get("SetDesc", ""),
        "set_index": pdf.set_index,
        "members": pdf.n_members,
        "error_type": pdf.error_type,
        "error_members": pdf.errors.n_core,
        "sigmas": round(pdf.errors.sigmas, 4),
        "flavours": list(pdf.flavours),
        "alphas_mz": round(pdf.alphas_mz, 6),
        **_origin(pdf),
        "knots": [
            {
                "members": len(group.members),
                "x": [group.knots.x[0], group.knots.x[-1]],
                "q": [group.knots.q[0][0], group.knots.q[-1][-1]],
                "count": list(group.knots.shape[:2]),
                **vars(group.scheme),
            }
            for group in pdf.groups
        ],
    }


@checks_types
def describe(item: PDFSet | Observable) -> dict[str, Any]:
    """Summarise a set or an observable, as `smpdf info` does.

    Parameters
    ----------
    item
        What `load_pdf` or `load_observable` returns.

    Returns
    -------
    dict
        Plain data that JSON can hold.
    """
    if isinstance(item, PDFSet):
        return _describe_set(item)
    facts: dict[str, Any] = {
        "name": item.name,
        "kind": item.kind,
        "path": item.path and str(item.path),
        "bins": item.n_bins,
    } | item.binning.facts
    if item.covers:
        facts["covers"] = item.covers
    if item.expression:
        return facts | {"expression": item.expression, "inputs": list(item.inputs)}
    if item.weights is None:
        tables = item.given.tables if isinstance(item.given, CardTables) else {}
        return facts | {"pdf_sets": list(tables)}
    vectors = item.weights.vectors
    loops = item.weights.loops
    if loops is None:
        orders = None if item.covers else ["FK table"]
    else:
        orders = list(ORDERS[: loops + 1])
    x = vectors.x[vectors.nodes]
    q = np.sqrt(vectors.q2)
    return facts | {
        "hadrons": list(item.weights.hadrons),
        "orders": orders,
        "flavours": vectors.pids[vectors.flavours.any(axis=0)].tolist(),
        "x": [float(x[x > 0].min()), float(x.max())] if len(q) else [],
        "q": [float(q.min()), float(q.max())] if len(q) else [],
    }

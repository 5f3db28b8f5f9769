"""The actions and keys of a card: how each key is read, and what it acts on."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..base import Floats
from ..base.output import PLOT_FORMATS
from ..methods.registry import METHODS, default_method
from ..pdf.lhagrid.index import check_index
from ..problem.goal import CENTRALS, Settings
from ..readers.covariance import load_covariance
from ..readers.yaml_values import Value

NEEDS = {
    "testas": ("observables",),
    "pdfplots": ("plot_Q",),
    "pdfcorr": ("plot_Q",),
    "violinplots": ("observables",),
    "ciplots": ("observables",),
    "asplots": ("observables",),
    "asQplots": (),
    "nfplots": ("observables",),
    "obscorrplots": ("observables",),
    "exporthtml": ("observables",),
    "exportcsv": ("observables",),
    "exportobscorrs": ("observables",),
    "smpdf": ("observables",),
    "plotcorrs": ("observables",),
    "mc2hessian": ("Neig", "sample_Q"),
    "installgrids": (),
}
"""The actions in the order in which they run, with the keys that each needs."""

NAME_KEYS = {"smpdf": "smpdfname", "mc2hessian": "mc2hname"}


def _setting(name: str, value: Value) -> float:
    return getattr(value.checked(Settings, **{name: value.number()}), name)


def formulae(value: Value) -> list[str]:
    """From lines of `NAME: EXPR`, or a list of `NAME=EXPR`."""
    if value.is_mapping:
        return [f"{name}={item.text()}" for name, item in value.mapping().items()]
    return [item.text() for item in value.items()]


def _prefix(value: Value) -> str:
    if {"/", "\\"} & set(value.text()) or not value.text().isprintable():
        raise value.error(
            "a prefix starts file names, so it cannot hold a slash. Use -o for a folder."
        )
    return value.text()


def _covariance(value: Value) -> Floats:
    """From the working folder, or else from the card's."""
    path = Path(value.text()).expanduser()
    return value.checked(
        load_covariance, path if path.exists() else value.file.parent / path
    ).matrix


OPTIONS: dict[str, tuple[Callable[[Value], Any], Any]] = {
    "prefix": (_prefix, ""),
    "fmt": (lambda value: [item.choice(PLOT_FORMATS) for item in value.items()], ["pdf"]),
    "smpdf_tolerance": (lambda value: _setting("tolerance", value), 0.05),
    "smpdf_correlation_threshold": (lambda value: _setting("threshold", value), 0.9),
    "smpdf_nonlinear_correction": (Value.flag, True),
    "smpdf_method": (lambda value: value.choice(METHODS), "smpdf"),
    "smpdf_central": (lambda value: value.choice(CENTRALS), "auto"),
    "smpdf_precision": (lambda value: _setting("precision", value), None),
    "smpdf_data_covariance": (_covariance, None),
    "q_min": (Value.positive, None),
    "derived_only": (Value.flag, False),
    "set_index": (lambda value: value.checked(check_index, value.integer()), None),
    "Neig": (Value.integer, None),
    "sample_Q": (Value.positive, None),
    "plot_Q": (Value.positive, None),
    "plot_flavors": (lambda value: [item.integer() for item in value.items()], None),
    "photon": (Value.flag, False),
    "full_grid": (Value.flag, False),  # has no effect, in the original either
    "diff_from_line": (Value.positive, 0.25),
}
"""How each plain key is read, and its default."""

KEYS = ["observables", "derive", "pdfsets", "base_pdf", "actions", *NAME_KEYS.values(), *OPTIONS]


_OF_OBSERVABLES = tuple(action for action, needs in NEEDS.items() if "observables" in needs)
_ACTS_ON = {
    **dict.fromkeys(("observables", "derive", "derived_only"), _OF_OBSERVABLES),
    **{key: ("smpdf",) for key in KEYS if key.startswith("smpdf") or key == "q_min"},
    **dict.fromkeys(("Neig", "sample_Q", "mc2hname"), ("mc2hessian",)),
    **dict.fromkeys(("smpdf_central", "set_index"), ("smpdf", "mc2hessian")),
    **dict.fromkeys(("plot_Q", "plot_flavors"), ("pdfplots", "pdfcorr")),
    "smpdf_correlation_threshold": ("smpdf", "plotcorrs"),
    "photon": ("pdfplots", "pdfcorr", "smpdf", "plotcorrs", "mc2hessian"),
    "base_pdf": ("pdfplots", "pdfcorr", "violinplots", "ciplots", "obscorrplots", "exportobscorrs"),
    "fmt": tuple(action for action in NEEDS if "plot" in action or action == "pdfcorr"),
    "diff_from_line": ("testas",),
    "full_grid": (),
}


def has_effect(key: str, actions: list[str], options: dict[str, Any]) -> bool:
    if key == "smpdf_correlation_threshold" and options["smpdf_method"] != default_method(None):
        return "plotcorrs" in actions
    return not set(actions).isdisjoint(_ACTS_ON.get(key, NEEDS))

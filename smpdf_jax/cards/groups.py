"""Check a whole card, and turn it into action groups. Nothing is computed or written here."""

import glob
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ..api.derive import derive_all
from ..api.steps import choose_precision
from ..base.arrays import Floats
from ..base.errors import suggest, warn
from ..base.output import PLOT_FORMATS
from ..export.lincomb import BESIDE
from ..methods.registry import METHODS
from ..observables.model import ORDERS, Observable
from ..pdf.install import install_folder
from ..pdf.lhagrid.write import check_target
from ..pdf.load import read_outline
from ..pdf.locate import info_file, installed_sets
from ..problem.goal import CENTRALS, Settings
from ..readers.covariance import load_covariance
from ..readers.load import load_observable, with_distinct_names
from ..readers.table import table_path
from ..results.record import has_record
from .context import Context
from .values import Value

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

_NAME_KEYS = {"smpdf": "smpdfname", "mc2hessian": "mc2hname"}


def _setting(name: str, value: Value) -> float:
    return getattr(value.checked(Settings, **{name: value.number()}), name)


def _formulae(value: Value) -> list[str]:
    """From lines of `NAME: EXPR`, or a list of `NAME=EXPR`."""
    if value.is_mapping:
        return [f"{name}={each.text()}" for name, each in value.mapping().items()]
    return [each.text() for each in value.items()]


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
        load_covariance, path if path.exists() else value.card.parent / path
    ).matrix


_OPTIONS: dict[str, tuple[Callable[[Value], Any], Any]] = {
    "prefix": (_prefix, ""),
    "fmt": (lambda value: [each.choice(PLOT_FORMATS) for each in value.items()], ["pdf"]),
    "smpdf_tolerance": (lambda value: _setting("tolerance", value), 0.05),
    "smpdf_correlation_threshold": (lambda value: _setting("threshold", value), 0.9),
    "smpdf_nonlinear_correction": (Value.flag, True),
    "smpdf_method": (lambda value: value.choice(METHODS), "smpdf"),
    "smpdf_central": (lambda value: value.choice(CENTRALS), "auto"),
    "smpdf_precision": (lambda value: _setting("precision", value), None),
    "smpdf_data_covariance": (_covariance, None),
    "q_min": (Value.positive, None),
    "derived_only": (Value.flag, False),
    "Neig": (Value.integer, None),
    "sample_Q": (Value.positive, None),
    "plot_Q": (Value.positive, None),
    "plot_flavors": (lambda value: [each.integer() for each in value.items()], None),
    "photon": (Value.flag, False),
    "full_grid": (Value.flag, False),  # has no effect, in the original either
    "diff_from_line": (Value.positive, 0.25),
}
"""How each plain key is read, and its default."""

_KEYS = ["observables", "derive", "pdfsets", "base_pdf", "actions", *_NAME_KEYS.values(), *_OPTIONS]


@dataclass(frozen=True)
class Group:
    actions: list[str]
    labels: dict[str, str]
    """By the name or path of each set."""
    base: str | None
    observables: list[Observable]
    options: dict[str, Any]
    products: dict[tuple[str, str], str]
    """The name of the set that an action makes from a prior."""


@dataclass
class _Checker:
    context: Context
    made: dict[str, int | None] = field(default_factory=dict)
    """Sets that earlier groups will make, with their number of eigenvectors if that is known."""
    loaded: dict[str, Observable] = field(default_factory=dict)

    def _load(self, file: str, place: Value, options: dict[str, Any]) -> Observable:
        if (key := repr((file, options))) not in self.loaded:
            self.loaded[key] = place.checked(
                load_observable, file, cache=self.context.cache, **options
            )
        return self.loaded[key]

    def _observables(self, value: Value) -> list[Observable]:
        found: list[Observable] = []
        for item in value.items():
            name, given = item.entry(["order", "bins", "antiproton", "as"])
            options = dict(self.context.observable_options)
            if order := given.get("order"):
                numbered = {str(i): each for i, each in enumerate(ORDERS)}
                options["order"] = numbered.get(order.text()) or order.choice(ORDERS)
            if bins := given.get("bins"):
                options["bins"] = ",".join(each.text() for each in bins.items())
            if antiproton := given.get("antiproton"):
                options["antiproton"] = antiproton.flag()
            # As in the original, paths count from the working folder; failing that, from the card.
            pattern, beside = os.path.expanduser(name.text()), glob.escape(str(value.card.parent))  # noqa: PTH111
            patterns = glob.escape(pattern), pattern, f"{beside}/{pattern}"
            files = (
                next(filter(None, map(glob.glob, patterns)), None)
                if pattern.isprintable()
                else None
            )
            if not files:
                near = (
                    suggest(pattern, glob.glob(f"{glob.escape(str(Path(pattern).parent))}/*"))
                    if pattern.isprintable()
                    else ""
                )
                raise name.error(
                    f"no file matches {pattern!r} from {Path.cwd()}.{near} Correct the path."
                )
            if alias := given.get("as"):
                if len(files) > 1 or alias.text() in (each.name for each in found):
                    raise alias.error(
                        "a name must stand for one file. List them one by one, each with its own."
                    )
                options["name"] = alias.text()
            found += [self._load(file, item, options) for file in sorted(files)]
        return with_distinct_names(dict.fromkeys(found))

    def _matches(self, name: Value) -> list[str]:
        known = [*installed_sets(), *self.made]
        found = [each for each in dict.fromkeys(known) if fnmatchcase(each, name.text())]
        if not found and info_file(Path(name.text())):
            return [name.text()]
        if not found:
            raise name.error(
                f"no set matches {name.text()!r}.{suggest(name.text(), known)} Install it with "
                "`smpdf get`, set LHAPDF_DATA_PATH, or make it in an earlier group."
            )
        return sorted(found)

    def _sets(self, value: Value) -> dict[str, str | None]:
        labels: dict[str, str | None] = {}
        for item in value.items():
            name, given = item.entry(["label"])
            found = self._matches(name)
            if given and len(found) > 1:
                raise item.error(
                    f"one label cannot serve {', '.join(found)}. List them one by one."
                )
            for each in found:
                labels[each] = given["label"].text() if given else labels.get(each)
        return labels

    def _size(self, pdf: str, place: Value) -> int | None:
        """A set's number of directions, once its metadata and list of files are found sound."""
        return (
            self.made[pdf]
            if pdf in self.made
            else place.checked(read_outline, pdf).errors.n_directions
        )

    def _actions(self, group: Value, keys: dict[str, Value]) -> list[str]:
        chosen: set[str] = set()
        for item in keys["actions"].items() if "actions" in keys else [group]:
            action = "all" if item is group else item.choice([*NEEDS, "savedata", "all"])
            meant = {"all": list(NEEDS), "savedata": ["exportcsv", "exporthtml"]}.get(
                action, [action]
            )
            lacking = {each: [key for key in NEEDS[each] if key not in keys] for each in meant}
            chosen |= {each for each in meant if not lacking[each]}
            if missing := ", ".join(dict.fromkeys(key for each in meant for key in lacking[each])):
                if action != "all":
                    raise item.error(
                        f"{action} needs {missing}. Add that to this group or the defaults."
                    )
                warn(f"`all` leaves out the actions that need {missing}.")
        return [action for action in NEEDS if action in chosen]

    def _product(
        self, action: str, pdf: str, keys: dict[str, Value], options: dict[str, Any], alone: bool
    ) -> str:
        prior = Path(pdf).name
        if given := keys.get(_NAME_KEYS[action]):
            if not given.is_mapping and not alone:
                raise given.error(
                    "one name cannot serve several priors. Write `PRIOR: NAME` for each."
                )
            if given.is_mapping and prior not in given.mapping():
                raise given.error(f"there is no name for {prior}. Add `{prior}: NAME`.")
            return (given.mapping()[prior] if given.is_mapping else given).text()
        if action == "smpdf":
            return f"{options['prefix']}smpdf_{prior}"
        return f"{options['prefix']}_{prior}_{options['Neig']}"

    def _reserve(self, name: str, size: int | None, install: bool, place: Value) -> None:
        if name in self.made:
            raise place.error(
                f"the set {name} would be made twice. Give each group its own prefix."
            )
        place.checked(check_target, self.context.output, name, self.context.force, BESIDE)
        if install:
            if (installed := install_folder() / name).exists() and not has_record(installed):
                raise place.error(
                    f"{installed} is another set, and is never replaced. Choose another name."
                )
            place.checked(check_target, installed.parent, name, self.context.force)
        self.made[name] = size

    def check(self, group: Value, keys: dict[str, Value], prefix: str) -> Group:
        options = {
            key: read(keys[key]) if key in keys else default
            for key, (read, default) in _OPTIONS.items()
        }
        options |= {} if "prefix" in keys else {"prefix": prefix}
        actions = self._actions(group, keys)
        if "pdfsets" not in keys:
            raise group.error("the key pdfsets is missing. Add it to this group or the defaults.")
        labels, base = self._sets(keys["pdfsets"]), None
        if place := keys.get("base_pdf"):
            (base, label), *others = self._sets(place).items()
            if others or base not in labels:
                raise place.error(
                    f"it must be exactly one of this group's sets: {', '.join(labels)}."
                )
            labels[base] = label or labels[base]
        sizes = {pdf: self._size(pdf, keys["pdfsets"]) for pdf in labels}

        observables = []
        if any("observables" in NEEDS[action] for action in actions):
            observables = self._observables(keys["observables"])
        for observable in observables:
            for pdf in labels if observable.tables else ():
                keys["observables"].checked(table_path, observable, Path(pdf).name)

        if observables and (place := keys.get("derive")):
            derived = place.checked(derive_all, _formulae(place), observables, {})
            observables = [*([] if options["derived_only"] else observables), *derived]
        if given := keys.get("smpdf_precision"):
            given.checked(
                choose_precision, options["smpdf_precision"], options["smpdf_data_covariance"]
            )

        products = {}
        for action in (each for each in actions if each in _NAME_KEYS):
            size = options["Neig"] if action == "mc2hessian" else None
            for pdf, most in sizes.items():
                if most == 0:
                    raise keys["pdfsets"].error(
                        f"{pdf} has no error members for {action}. Leave it out."
                    )
                if size is not None and not 1 <= size <= (most or size):
                    raise keys["Neig"].error(
                        f"{pdf} cannot give {size} eigenvectors. Ask for 1 to {most}."
                    )
                name = products[action, pdf] = self._product(
                    action, pdf, keys, options, len(labels) == 1
                )
                self._reserve(
                    name, size, "installgrids" in actions, keys.get(_NAME_KEYS[action], group)
                )
        named = {pdf: label or Path(pdf).name for pdf, label in labels.items()}
        return Group(actions, named, base, observables, options, products)


def read_groups(card: Path, context: Context) -> list[Group]:
    top, checker = Value.read(card), _Checker(context)
    defaults = top.mapping([*_KEYS, "actiongroups"])
    if "actiongroups" not in defaults:
        return [checker.check(top, defaults, "")]
    if "prefix" in defaults:
        raise defaults["prefix"].error("it cannot be a default. Move it into each action group.")
    for key in defaults.keys() & _OPTIONS.keys():  # even if every group overrides it
        _OPTIONS[key][0](defaults[key])
    groups = defaults.pop("actiongroups").items()
    own = [group.mapping(_KEYS) for group in groups]
    return [
        checker.check(group, defaults | keys, f"group_{i}_" if len(groups) > 1 else "")
        for i, (group, keys) in enumerate(zip(groups, own, strict=True))
    ]

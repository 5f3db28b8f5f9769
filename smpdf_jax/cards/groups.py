"""Check a whole card, and turn it into action groups. Nothing is computed or written here."""

import glob
import os
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ..api.derive import derive_all
from ..base import suggest, warn
from ..observables.model import ORDERS, Observable
from ..pdf.install import install_folder
from ..pdf.lhagrid.target import MATRICES, check_target
from ..pdf.load import read_outline
from ..pdf.locate import info_file, installed_sets
from ..problem.measurement import choose_precision
from ..readers import luminosity
from ..readers.load import load_observable, with_distinct_names
from ..readers.table import CardTables
from ..readers.yaml_values import Value
from .context import Context
from .keys import KEYS, NAME_KEYS, NEEDS, OPTIONS, formulae, has_effect


@dataclass(frozen=True)
class ActionGroup:
    actions: list[str]
    labels: dict[str, str]
    """Each set's label in plots, by its name or path."""
    base: str | None
    observables: list[Observable]
    options: dict[str, Any]
    products: dict[tuple[str, str], str]
    """The name of the set that an action makes from a prior."""


def _files(name: Value) -> list[str]:
    """The files that an entry names. As in the original, paths count from the working folder; failing
    that, from the card's."""
    pattern = os.path.expanduser(name.text())  # noqa: PTH111
    if luminosity.is_luminosity(pattern):
        return [pattern]
    near = ""
    if pattern.isprintable():
        beside_card = f"{glob.escape(str(name.file.parent))}/{pattern}"
        for reading in (glob.escape(pattern), pattern, beside_card):
            files = glob.glob(reading)
            if files:
                return files
        near = suggest(pattern, glob.glob(f"{glob.escape(str(Path(pattern).parent))}/*"))
    raise name.error(f"no file matches {pattern!r} from {Path.cwd()}.{near} Correct the path.")


def _refuse_keys_of_luminosity(item: Value) -> None:
    """A luminosity's mass and energy are part of its name, and no keys of its entry."""
    keys = item.mapping() if item.is_mapping else {}
    if "name" not in keys or not luminosity.is_luminosity(keys["name"].text()):
        return
    misplaced = [key for key in keys if key in luminosity.KEYS]
    if misplaced:
        choices = [
            f"@{key}={'-'.join(part.text() for part in keys[key].items())}" for key in misplaced
        ]
        raise keys[misplaced[0]].error(
            f"this is part of a luminosity's name. Write `name: {keys['name'].text()}{''.join(choices)}`."
        )


@dataclass
class _Checker:
    context: Context
    made: dict[str, int | None] = field(default_factory=dict)
    """Sets that earlier groups will make, with their number of eigenvectors if that is known."""
    loaded: dict[str, Observable] = field(default_factory=dict)

    def _load(self, file: str, place: Value, options: dict[str, Any]) -> Observable:
        key = repr((file, options))
        if key not in self.loaded:
            self.loaded[key] = place.checked(
                load_observable, file, cache=self.context.cache, **options
            )
        return self.loaded[key]

    def _observables(self, value: Value) -> list[Observable]:
        found: list[Observable] = []
        for item in value.items():
            _refuse_keys_of_luminosity(item)
            name, given = item.entry(["order", "bins", "antiproton", "as"])
            options = dict(self.context.observable_options)
            for key in filter(options.get, given):
                warn(
                    str(
                        given[key].error(
                            f"the card's own {key} applies here, so --{key} has no effect on it."
                        )
                    )
                )
            order = given.get("order")
            if order:
                numbered = {str(i): label for i, label in enumerate(ORDERS)}
                options["order"] = numbered.get(order.text()) or order.choice(ORDERS)
            bins = given.get("bins")
            if bins:
                options["bins"] = ",".join(item.text() for item in bins.items())
            antiproton = given.get("antiproton")
            if antiproton:
                options["antiproton"] = antiproton.flag()
            files = _files(name)
            alias = given.get("as")
            if alias:
                if len(files) > 1 or alias.text() in (earlier.name for earlier in found):
                    raise alias.error(
                        "a name must stand for one file. List them one by one, each with its own."
                    )
                options["name"] = alias.text()
            found += [self._load(file, item, options) for file in sorted(files)]
        return with_distinct_names(dict.fromkeys(found))

    def _matches(self, name: Value) -> list[str]:
        known = [*installed_sets(), *self.made]
        found = [match for match in dict.fromkeys(known) if fnmatchcase(match, name.text())]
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
            for match in found:
                labels[match] = given["label"].text() if given else labels.get(match)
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
            lacking = {step: [key for key in NEEDS[step] if key not in keys] for step in meant}
            chosen |= {step for step in meant if not lacking[step]}
            missing = ", ".join(dict.fromkeys(key for step in meant for key in lacking[step]))
            if missing:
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
        given = keys.get(NAME_KEYS[action])
        if given:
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
        place.checked(check_target, self.context.output, name, self.context.force, MATRICES)
        if install:
            place.checked(check_target, install_folder(), name, self.context.force)
        self.made[name] = size

    def check(self, group: Value, keys: dict[str, Value], prefix: str) -> ActionGroup:
        options = {
            key: read(keys[key]) if key in keys else default
            for key, (read, default) in OPTIONS.items()
        }
        options |= {} if "prefix" in keys else {"prefix": prefix}
        actions = self._actions(group, keys)
        if "pdfsets" not in keys:
            raise group.error("the key pdfsets is missing. Add it to this group or the defaults.")
        labels = self._sets(keys["pdfsets"])
        base = None
        place = keys.get("base_pdf")
        if place:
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
            if isinstance(observable.given, CardTables):
                for pdf in labels:
                    keys["observables"].checked(observable.given.table_of, Path(pdf).name)
        if observables and "derive" in keys:
            derived = keys["derive"].checked(derive_all, formulae(keys["derive"]), observables, {})
            observables = [*([] if options["derived_only"] else observables), *derived]
        given = keys.get("smpdf_precision")
        if given:
            given.checked(
                choose_precision, options["smpdf_precision"], options["smpdf_data_covariance"]
            )

        products = {}
        for action in (action for action in actions if action in NAME_KEYS):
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
                    name, size, "installgrids" in actions, keys.get(NAME_KEYS[action], group)
                )
        if options["set_index"] and len(products) > 1:
            raise keys["set_index"].error(
                "one ID cannot serve several sets. Give each its own group."
            )
        named = {pdf: label or Path(pdf).name for pdf, label in labels.items()}
        return ActionGroup(actions, named, base, observables, options, products)


def read_groups(card: Path, context: Context) -> list[ActionGroup]:
    top = Value.read(card)
    checker = _Checker(context)
    defaults = top.mapping([*KEYS, "actiongroups"])
    blocks = [top]
    own = [defaults]
    listed = defaults.pop("actiongroups", None)
    if listed:
        if "prefix" in defaults:
            raise defaults["prefix"].error(
                "it cannot be a default. Move it into each action group."
            )
        for key in defaults.keys() & OPTIONS.keys():  # even if every group overrides it
            OPTIONS[key][0](defaults[key])
        blocks = listed.items()
        own = [defaults | block.mapping(KEYS) for block in blocks]
    groups = [
        checker.check(block, keys, f"group_{i}_" if len(blocks) > 1 else "")
        for i, (block, keys) in enumerate(zip(blocks, own, strict=True))
    ]
    used = {
        keys[key]
        for group, keys in zip(groups, own, strict=True)
        for key in keys
        if has_effect(key, group.actions, group.options)
    }
    for value in dict.fromkeys(value for keys in (defaults, *own) for value in keys.values()):
        if value not in used:
            warn(str(value.error("it has no effect on the actions of this card.")))
    if not any(group.observables for group in groups):
        for flag in filter(context.observable_options.get, context.observable_options):
            warn(f"--{flag} has no effect, as no action of {card} uses an observable.")
    return groups

"""An observable as the command line spells it: [NAME=]FILE[@CHOICE...]."""

import keyword
import os
import re
from pathlib import Path
from typing import Any

from ..base import InputError
from ..observables.binning import TOTAL
from ..observables.model import ORDERS
from ..readers.luminosity import PREFIX

_KEYS = {"Q": "scale", "q": "scale", "mu": "mu", "muf": "muf", "alphas_power": "alphas_power"}
"""The argument of `load_observable` that each KEY=VALUE sets."""


def split_name(text: str) -> tuple[str | None, str]:
    """NAME=REST as both. Other text has no name."""
    name, equals, rest = text.partition("=")
    name = name.strip()
    if not equals or not name.isidentifier():
        return None, text
    if keyword.iskeyword(name):
        raise InputError(
            f"{text!r}: {name!r} cannot be used in an expression. Choose another name."
        )
    return name, rest


def split_choices(argument: str) -> tuple[str, dict[str, Any]]:
    """FILE@CHOICE@... as the file and the arguments of `load_observable`."""
    options: dict[str, Any] = {}
    whole = argument
    # A set's folder has slashes, so it is taken out before the file's name is looked at.
    sets = re.findall(r"@pdf=([^@]*)", argument)
    if sets and not os.path.lexists(argument):
        options["pdf"] = sets[0]
        argument = argument.replace(f"@pdf={sets[0]}", "", 1)
    of_luminosity = ""
    while "@" in Path(argument).name and not os.path.lexists(argument):
        argument, _, choice = argument.rpartition("@")
        key, equals, value = choice.partition("=")
        if choice.upper() in ORDERS:
            options["order"] = choice
        elif equals and (key in _KEYS or key == "pdf"):
            if key in ("pdf", "muf", "alphas_power") and key in options:
                raise InputError(f"{whole}: @{key}= is given twice, but only one can count.")
            options[_KEYS.get(key, key)] = value
        elif choice == "antiproton":
            options["antiproton"] = True
        elif argument.startswith(PREFIX) and not choice[:1].isdigit():
            of_luminosity = f"@{choice}{of_luminosity}"
        elif equals or ":" in choice or choice == TOTAL:
            options["histograms"] = [choice, *options.get("histograms", [])]
        else:
            options["bins"] = choice
    return argument + of_luminosity, options

"""Fill the HTML templates. Whatever text they are given is escaped."""

import re
from functools import cache

import jinja2
from markupsafe import Markup

_FLAG = re.compile(r"((?<!\S)--[a-z][a-z-]*)")


def _flags_as_code(text: str) -> Markup:
    """The escaped text, with its flags marked so that no line breaks inside one."""
    parts = _FLAG.split(text)
    parts[1::2] = [Markup("<code>{}</code>").format(flag) for flag in parts[1::2]]
    return Markup("").join(parts)


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("smpdf_jax.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"spelt": format, "flags_as_code": _flags_as_code}
    templates.globals["zip"] = zip
    return templates


def fill(template: str, **values: object) -> str:
    return _templates().get_template(template).render(values)

"""Fill the HTML templates. Whatever text they are given is escaped."""

import base64
from functools import cache

import jinja2
from matplotlib.figure import Figure

from .style import render

_TYPES = {"svg": "image/svg+xml", "pdf": "application/pdf"}


def _data_url(figure: Figure, fmt: str) -> str:
    content = render(figure, fmt, dpi=110)
    figure.set_layout_engine("none")  # its margins are fitted now, for the other formats too
    return f"data:{_TYPES[fmt]};base64,{base64.b64encode(content).decode()}"


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("smpdf_jax.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"data_url": _data_url, "spelt": format}
    templates.globals["zip"] = zip
    return templates


def fill(template: str, **values: object) -> str:
    return _templates().get_template(template).render(values)

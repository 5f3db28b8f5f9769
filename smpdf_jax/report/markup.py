"""HTML pieces. Whatever text they are given is escaped."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

from .style import render

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1f23; background: #fff; max-width: 62rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: .6rem } h2 { font-size: 1.25rem; margin-top: 2.2rem }
.verdict { padding: .8rem 1.1rem; border-left: .4rem solid #00795a; background: #e6f5ef }
.verdict.missed { border-color: #b34700; background: #fdeee3 }
.verdict strong { font-size: 1.2rem } .verdict p { margin: .2rem 0 }
.scroll { overflow-x: auto }
table { border-collapse: collapse; margin: .6rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #dde1e4; overflow-wrap: normal }
th:first-child, td:first-child, .facts td, .facts th { text-align: left }
img { max-width: 100%; height: auto } .pair img { width: 30rem; vertical-align: top }
summary { cursor: pointer; padding: .25rem 0 }
"""


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def table(header: Sequence[str], rows: Iterable[Sequence[object]], kind: str = "numbers") -> str:
    def row(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join([row(header, "th"), *(row(cells, "td") for cells in rows)])
    return f'<div class="scroll"><table class="{kind}">{body}</table></div>'


def image(figure: Figure, description: str) -> str:
    data = base64.b64encode(render(figure, "png", dpi=110)).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def folded(summary: str, html: str, is_open: bool = False) -> str:
    return f"<details{' open' * is_open}><summary>{escape(summary)}</summary>{html}</details>"


def document(title: str, body: Iterable[str]) -> str:
    """A page that loads nothing and runs nothing."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>",
            *body,
            "</body></html>\n",
        ]
    )

"""The figures of a page, as data URLs that are kept small."""

import base64
import io
import re
import zipfile

from matplotlib.figure import Figure

from ..base.numbering import unused
from .style import render

_DPI = 110
_PLACES = re.compile(rb' [dxy]="[^"]*"|translate\([^)]*\)')
# A hundredth of a point is a few thousandths of a millimetre.
_BEYOND_TWO_DECIMALS = re.compile(rb"(?<=\.\d\d)\d+")
_LINE_BREAK = re.compile(rb"\s*\n\s*")


def _data_url(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _compact(svg: bytes) -> bytes:
    """The same picture, without the digits and the indentation that no one sees."""
    svg = _PLACES.sub(lambda place: _BEYOND_TWO_DECIMALS.sub(b"", place[0]), svg)
    return _LINE_BREAK.sub(b" ", svg)


def _zipped(name: str, content: bytes) -> bytes:
    """The page runs no script, so a download must repeat the image. Zipped, that takes little room."""
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as files:
        files.writestr(name, content)
    return archive.getvalue()


class Gallery:
    """Renders a page's figures, and gives each a file name of its own."""

    def __init__(self) -> None:
        self._names: list[str] = []

    def add(self, figure: Figure, name: str) -> tuple[str, str, str, str]:
        """A file name without its ending, and the URLs of the figure as SVG, zipped SVG and PDF."""
        name = unused(re.sub(r"[^\w.+-]", "_", name), self._names)
        self._names.append(name)
        svg = _compact(render(figure, "svg", _DPI))
        figure.set_layout_engine("none")  # its margins are fitted now
        return (
            name,
            _data_url("image/svg+xml", svg),
            _data_url("application/zip", _zipped(f"{name}.svg", svg)),
            _data_url("application/pdf", render(figure, "pdf", _DPI)),
        )

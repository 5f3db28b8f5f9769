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


class Gallery:
    """Renders figures, and collects their SVG files for one download.

    A link to a single SVG would repeat the image's whole text, since the page runs no script.
    """

    def __init__(self) -> None:
        self._svgs: dict[str, bytes] = {}

    def add(self, figure: Figure, name: str) -> tuple[str, str, str]:
        """A file name without its ending, and the URLs of the figure as SVG and as PDF."""
        name = unused(re.sub(r"[^\w.+-]", "_", name), set(self._svgs))
        self._svgs[name] = _compact(render(figure, "svg", _DPI))
        figure.set_layout_engine("none")  # its margins are fitted now
        pdf = render(figure, "pdf", _DPI)
        return name, _data_url("image/svg+xml", self._svgs[name]), _data_url("application/pdf", pdf)

    def archive(self) -> str:
        """The URL of a zip file with all the SVG files so far."""
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, svg in self._svgs.items():
                archive.writestr(f"{name}.svg", svg)
        return _data_url("application/zip", content.getvalue())

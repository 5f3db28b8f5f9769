"""Results as users get them: those of `results/`, with the methods that write files."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from ..base.errors import InputError
from ..base.output import PathLike, write_file
from ..export.lincomb import write_lincomb_files
from ..results.comparison import Compared
from ..results.record import write_record
from ..results.reduced import ReducedSet
from ..results.scan import ScanPoint

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _frame(rows: Iterable[dict[str, Any]]) -> Any:
    try:
        return import_module("pandas").DataFrame(rows)
    except ImportError as error:
        raise InputError("to_frame needs pandas. Run `pip install pandas`.") from error


class Validation(Compared):
    """What `validate` returns."""

    def report(self, path: PathLike, *, warnings: Iterable[str] = ()) -> Path:
        """Write one self-contained HTML page: the verdict, any `warnings`, errors, plots and settings."""
        from ..report.page import report_page  # imports matplotlib

        if not self.observables:
            raise InputError(
                f"{self.pdf.name} has no observables to report on. Validate it on some."
            )
        return write_file(path, report_page(self, warnings))

    def plot(self) -> "Figure":
        """The ratio of the two sets' uncertainties in each bin."""
        from ..report.method_plots import error_figure

        return error_figure(self.observables)

    def to_frame(self) -> Any:
        """A pandas table with a row for each bin."""
        return _frame(
            {
                "observable": each.name,
                "bin": bin,
                "central": central,
                "sigma": sigma,
                "reduced_sigma": after,
            }
            for each in self.observables
            for bin, central, sigma, after in zip(
                each.prior.observable.bins,
                each.prior.central,
                each.prior.sigma,
                each.reduced.sigma,
                strict=True,
            )
        )


class Reduction(ReducedSet, Validation):
    """What `reduce`, `extend` and `mc2hessian` return."""

    def write(
        self,
        output: PathLike = "output",
        name: str | None = None,
        *,
        force: bool = False,
        set_index: int | None = None,
    ) -> Path:
        """Write the LHAPDF6 set `output/name` and its matrices, whole or not at all.

        `set_index` is its LHAPDF ID. By default that follows from its name.
        """
        with self.pdf.writing(output, name, force, set_index) as folder:
            write_record(self, folder)
            write_lincomb_files(self, folder)
        return Path(output, folder.name)


class JoinedSet(Reduction):
    """What `join` returns. Its `prior` is None, and its errors are against stored values."""


@dataclass(frozen=True)
class Scan:
    prior: str
    points: tuple[ScanPoint, ...]

    @overload
    def plot(self, path: PathLike) -> Path: ...

    @overload
    def plot(self, path: None = None) -> "Figure": ...

    def plot(self, path: PathLike | None = None) -> "Path | Figure":
        """The size against the threshold or the tolerance. A `path`'s ending gives its format."""
        from ..report.method_plots import scan_figure  # imports matplotlib
        from ..report.style import save

        figure = scan_figure(self.prior, self.points)
        return figure if path is None else save(figure, path)

    def to_frame(self) -> Any:
        """A pandas table with a row for each point."""
        return _frame(map(asdict, self.points))

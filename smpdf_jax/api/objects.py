"""Results as users get them: those of `results/`, with the methods that write files."""

from dataclasses import dataclass
from pathlib import Path

from ..base.errors import InputError
from ..base.output import PathLike, write_file
from ..export.lincomb import write_lincomb_files
from ..results.comparison import Compared
from ..results.record import write_record
from ..results.reduced import ReducedSet
from ..results.scan import ScanPoint


class Validation(Compared):
    """What `validate` returns."""

    def report(self, path: PathLike) -> Path:
        """Write one self-contained HTML page: the verdict, errors per bin, plots and settings."""
        from ..report.page import report_page  # imports matplotlib

        if not self.observables:
            raise InputError(
                f"{self.pdf.name} has no observables to report on. Validate it on some."
            )
        return write_file(path, report_page(self))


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

    def plot(self, path: PathLike) -> Path:
        """Save the paper's plot of size against threshold. The ending gives the format."""
        from ..report.method_plots import scan_figure  # imports matplotlib
        from ..report.style import save

        return save(scan_figure(self.prior, self.points), path)

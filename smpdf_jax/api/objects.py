"""Results as users get them: those of `results/`, with the methods that write files."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec, TypeVar, overload

from ..base.errors import InputError
from ..base.output import PathLike, write_file
from ..base.views import Row, Viewable
from ..base.warning import recorded
from ..export.lincomb import write_lincomb_files
from ..results.comparison import Compared
from ..results.record import write_record
from ..results.reduced import ReducedSet
from ..results.scan import ScanPoint
from ..results.subset import Subset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

P = ParamSpec("P")
C = TypeVar("C", bound=Compared)


def keeps_warnings(function: Callable[P, C]) -> Callable[P, C]:
    """Have the result hold the warnings of the call, for its report."""

    @wraps(function)
    def run(*arguments: P.args, **options: P.kwargs) -> C:
        with recorded() as heard:
            result = function(*arguments, **options)
        return replace(result, warnings=tuple(heard))

    return run


class Validation(Compared):
    """What `validate` returns."""

    def report(self, path: PathLike, *, warnings: Iterable[str] = ()) -> Path:
        """Write one self-contained HTML page: the verdict, warnings, errors, plots and settings.

        `warnings` are shown with the result's own, such as those of loading the inputs.
        """
        from ..report.page import report_page  # imports matplotlib

        if not self.observables and not isinstance(self, Subset):
            raise InputError(
                f"{self.pdf.name} has no observables to report on. Validate it on some."
            )
        return write_file(path, report_page(self, list(dict.fromkeys([*warnings, *self.warnings]))))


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
            if self.even_coefficients is None:
                write_lincomb_files(self, folder)
        return Path(output, folder.name)


class Compression(Subset, Validation):
    """What `compress` returns."""

    def write(
        self,
        output: PathLike = "output",
        name: str | None = None,
        *,
        force: bool = False,
        set_index: int | None = None,
    ) -> Path:
        """Write the LHAPDF6 set `output/name`, as `Reduction.write` does."""
        with self.pdf.writing(output, name, force, set_index) as folder:
            write_record(self, folder)
        return Path(output, folder.name)


class JoinedSet(Reduction):
    """What `join` returns. Its `prior` is None, and its errors are against stored values."""


@dataclass(frozen=True, repr=False)
class Scan(Viewable):
    prior: str
    points: tuple[ScanPoint, ...]

    def __repr__(self) -> str:
        return f"<Scan {self.prior}: {len(self.points)} points>"

    def _rows(self) -> Iterator[Row]:
        return map(asdict, self.points)

    @overload
    def plot(self, path: PathLike) -> Path: ...

    @overload
    def plot(self, path: None = None) -> "Figure": ...

    def plot(self, path: PathLike | None = None) -> "Path | Figure":
        """The size against the threshold or the tolerance. A `path`'s ending gives its format."""
        from ..report.style import save  # imports matplotlib

        return super().plot() if path is None else save(super().plot(), path)

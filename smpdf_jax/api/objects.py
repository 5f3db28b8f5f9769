"""Results as users get them: those of `results/`, with the methods that write files."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec, TypeVar, overload

from ..base import InputError, PathLike, Row, Viewable, counted, get_backend, write_file
from ..base.warning import recorded
from ..export.lincomb import write_lincomb_files
from ..problem.goal import Settings
from ..results.comparison import Compared
from ..results.luminosity_map import MappedLuminosities, beams_of, map_luminosities
from ..results.record import write_record
from ..results.reduced import ReducedSet
from ..results.scan import ScanPoint
from ..results.subset import Subset
from ..results.verdict import Explained

if TYPE_CHECKING:
    from matplotlib.axes import Axes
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


class Validation(Explained):
    """How well a set reproduces its prior. It is what `validate` returns.

    Attributes
    ----------
    prior : PDFSet or None
        The prior, unless the set was made without its files.
    pdf : PDFSet
        The set that is compared with it.
    observables : tuple of Comparison
        The errors of each observable. Its name serves as an index too.
    warnings : tuple of str
        The warnings of the call that made it.
    """

    def report(
        self, path: PathLike, *, warnings: Iterable[str] = (), command: str | None = None
    ) -> Path:
        """Write one self-contained HTML page: the verdict, warnings, errors, plots and settings.

        Parameters
        ----------
        path
            The file, which is replaced.
        warnings
            Further ones to show with the result's own, such as those of loading the inputs.
        command
            What made the result, such as a command line. The page quotes it.

        Returns
        -------
        pathlib.Path

        Raises
        ------
        InputError
            If there are no observables to report on.
        """
        if not self.observables and not isinstance(self, Subset):
            raise InputError(
                f"{self.pdf.name} has no observables to report on. Validate it on some."
            )
        return self._report_with(self._map(), path, warnings, command)

    def _map(self) -> MappedLuminosities | None:
        """The map for its report, if one can be made."""
        if self.prior is None:
            return None
        beams = beams_of(
            [comparison.prior.observable for comparison in self.observables], self.energy
        )
        tolerance = max(
            (comparison.tolerance for comparison in self._main), default=Settings.tolerance
        )
        try:
            return map_luminosities(self.prior, self.pdf, beams, tolerance, get_backend("numpy"))
        except InputError:  # The page then says that there is none.
            return None

    def _report_with(
        self,
        mapped: MappedLuminosities | None,
        path: PathLike,
        warnings: Iterable[str],
        command: str | None,
    ) -> Path:
        from ..report.page import report_page  # imports matplotlib

        all_warnings = list(dict.fromkeys([*warnings, *self.warnings]))
        return write_file(path, report_page(self, mapped, all_warnings, command))

    def plot_pdfs(self, q: float | None = None) -> Figure:
        """Draw each flavour's uncertainty band against x, for the set and its prior.

        Parameters
        ----------
        q
            The scale in GeV. By default it is the median of the bins' scales, or 100 if there are none.

        Returns
        -------
        matplotlib.figure.Figure

        Raises
        ------
        InputError
            If the result has no prior, as that of `join`.
        """
        from ..report.pdf_plots import flavours_figure  # imports matplotlib

        if self.prior is None:
            raise InputError(
                f"{self.pdf.name} was made without its prior. Validate it against that."
            )
        return flavours_figure(self, q)


@dataclass(frozen=True, eq=False, repr=False)
class LuminosityMap(MappedLuminosities):
    """Where a set keeps its prior's parton luminosities. `validate` returns it if it gets no observables.

    Attributes
    ----------
    energy : float
        The collision energy in GeV.
    antiproton : bool
        Whether the second beam is one.
    cells : tuple
        Each cell's `channel`, `mass`, `y_low` and `y_high`.
    change : numpy.ndarray
        The relative change of each cell's uncertainty. It is negative where the set's is too small.
    recheck : Validation
        The set on the luminosities that it was made for. It has no observables if there are none.
    """

    recheck: Validation

    def report(
        self, path: PathLike, *, warnings: Iterable[str] = (), command: str | None = None
    ) -> Path:
        """Write one self-contained HTML page with the map.

        Parameters
        ----------
        path
            The file, which is replaced.
        warnings
            Further ones to show, such as those of loading the sets.
        command
            What made the result, such as a command line. The page quotes it.

        Returns
        -------
        pathlib.Path
        """
        return self.recheck._report_with(self, path, warnings, command)


class _NewSet(Validation):
    """The result of a run that has made a set."""

    def write(
        self,
        output: PathLike = "output",
        name: str | None = None,
        *,
        force: bool = False,
        set_index: int | None = None,
    ) -> Path:
        """Write the LHAPDF6 set `output/name` with its record and any matrices, whole or not at all.

        Parameters
        ----------
        output
            The folder that the set's own folder goes into.
        name
            The set's name, in place of the one that it has.
        force
            Whether to replace an earlier set of that name. Only one that this program wrote is replaced.
        set_index
            The LHAPDF ID of member 0. By default it follows from the name.

        Returns
        -------
        pathlib.Path
            The set's folder.

        Raises
        ------
        InputError
            If the name is taken, or the folder cannot be written. Nothing is changed then.
        """
        assert isinstance(self, ReducedSet | Subset)
        with self.pdf.writing(output, name, force, set_index) as folder:
            write_record(self, folder)
            if isinstance(self, ReducedSet) and self.even_coefficients is None:
                write_lincomb_files(self, folder)
        return Path(output, folder.name)


class Reduction(ReducedSet, _NewSet):
    """A Hessian set with its errors. It is what `reduce`, `extend` and `mc2hessian` return.

    It has all that a `Validation` has.

    Attributes
    ----------
    vectors : numpy.ndarray
        The orthonormal matrix P [the prior's directions, eigenvectors].
    coefficients : numpy.ndarray
        The matrix M near P that makes the members.
    even_coefficients : numpy.ndarray or None
        For pairs, the matrix N that makes what both members of a pair have in common.
    settings : object
        The `tolerance`, `threshold`, `method` and other choices that it was made with.
    lower_bound : int or None
        The least size that the method's proof leaves possible.
    failure : str or None
        If it was kept although it misses its tolerance: what it reaches, and why.
    """


class Compression(Subset, _NewSet):
    """A subset of replicas with its errors. It is what `compress` returns.

    It has all that a `Validation` has.

    Attributes
    ----------
    members : tuple of int
        The prior's number of each replica.
    settings : object
        The `tolerance`, `seed` and other choices that it was made with.
    pdf_errors : tuple
        The `median` and `worst` relative error of the PDFs' own sigma.
    """


class JoinedSet(Reduction):
    """What `join` returns. Its `prior` is None, and its errors are against stored values."""


@dataclass(frozen=True, repr=False)
class Scan(Viewable):
    """What `scan` returns.

    Attributes
    ----------
    prior : str
        The prior's name.
    points : tuple of ScanPoint
        One for each tolerance and threshold.
    asymmetric : bool
        Whether the sizes count pairs.
    """

    prior: str
    points: tuple[ScanPoint, ...]
    asymmetric: bool = False

    def __repr__(self) -> str:
        return f"<Scan {self.prior}: {counted(len(self.points), 'point')}>"

    def _rows(self) -> Iterator[Row]:
        return map(asdict, self.points)

    @overload
    def plot(self, path: PathLike, *, ax: Axes | None = None) -> Path: ...

    @overload
    def plot(self, path: None = None, *, ax: Axes | None = None) -> Figure: ...

    def plot(self, path: PathLike | None = None, *, ax: Axes | None = None) -> Path | Figure:
        """Plot the size against whichever of threshold and tolerance varies more.

        Parameters
        ----------
        path
            A file to write, whose ending gives its format.
        ax
            Axes of your own to draw into.

        Returns
        -------
        pathlib.Path or matplotlib.figure.Figure
            The file, or without one the figure.
        """
        from ..report.style import save  # imports matplotlib

        figure = super().plot(ax=ax)
        return figure if path is None else save(figure, path)

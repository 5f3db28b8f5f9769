"""What each action of a card does, and the names of the files that it writes."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from matplotlib.figure import Figure

from ..api.convolve import convolve
from ..api.objects import Reduction
from ..api.reducing.mc2hessian import mc2hessian
from ..api.reducing.reduce import reduce
from ..base import warn_about, write_file
from ..base.tables import text_cell
from ..convolution.selection import usable_bins
from ..methods.registry import METHODS
from ..observables.model import Observable
from ..observables.prediction import Prediction
from ..pdf.install import install_pdf
from ..pdf.load import load_pdf
from ..pdf.model import PDFSet
from ..problem.sampling import LIGHT_FLAVOURS, Sampling
from ..report import bin_plots, matrix_plots, method_plots, pdf_plots, region_plots, summary
from ..report.bin_plots import Series
from ..report.style import save
from ..results.regions import first_regions, iteration_regions
from .context import Context, Products
from .groups import ActionGroup

Correlated = tuple[list[Prediction], list[Prediction] | None]


def _bare(text: object) -> str:
    """Text for a file's name, without what the original program drops or a file system refuses."""
    return re.sub(r'[.,\s$*?;&\\:/<>"|\x00-\x1f]', "", str(text))[:90]


def _title(observable: Observable) -> str:
    return f"{observable.name}({observable.order})" if observable.order else observable.name


class Actions:
    """One group's actions, as methods of the same names."""

    def __init__(self, group: ActionGroup, context: Context, products: Products) -> None:
        self._group, self._context = group, context
        self._products, self._options = products, group.options
        made = {facts["name"]: facts["path"] for facts in products.sets}
        self._sets = {
            name: load_pdf(made[name], cache=False)
            if name in made
            else load_pdf(name, source=context.source, cache=context.cache)
            for name in group.labels
        }
        self._labels = {self._sets[name]: label for name, label in group.labels.items()}
        self._base = self._sets[group.base] if group.base else None
        self._reductions: list[tuple[str, Reduction]] = []
        self._folders: list[Path] = []

    @cached_property
    def _compared(self) -> list[Observable]:
        """The observables with the bins that all sets can give, so that these can be compared."""
        observables = self._group.observables
        for pdf in self._labels:
            observables = usable_bins(observables, pdf, None)
        return observables

    @cached_property
    def _predictions(self) -> dict[PDFSet, list[Prediction]]:
        return {pdf: convolve(pdf, self._compared, **self._context.engine) for pdf in self._labels}

    @cached_property
    def _rows(self) -> list[summary.Row]:
        rows = [
            row
            for pdf, predictions in self._predictions.items()
            for prediction in predictions
            for row in summary.rows_of(
                _title(prediction.observable), self._labels[pdf], pdf, prediction
            )
        ]
        return sorted(rows, key=lambda row: row.bin == "sum")

    def _write(self, name: str, content: str) -> None:
        self._products.files.append(
            write_file(self._context.output / f"{self._options['prefix']}{name}", content)
        )

    def _save(self, name: str, figure: Figure) -> None:
        for fmt in self._options["fmt"]:
            path = self._context.output / "figures" / f"{self._options['prefix']}{name}.{fmt}"
            self._products.files.append(save(figure, path))

    def _flavours(self, pdf: PDFSet) -> tuple[int, ...]:
        if self._options["photon"] and 22 in pdf.flavours:
            return (*LIGHT_FLAVOURS, 22)
        return LIGHT_FLAVOURS

    @property
    def _plotted(self) -> list[int]:
        """The flavours to plot, with the gluon as 0 unless the card calls it 21."""
        photon = [22] if self._options["photon"] else []
        return self._options["plot_flavors"] or [*range(-3, 4), *photon]

    def _by_observable(self) -> Iterator[tuple[str, list[Series], Series | None]]:
        for i, observable in enumerate(self._group.observables):
            series = {
                pdf: Series(self._labels[pdf], predictions[i])
                for pdf, predictions in self._predictions.items()
            }
            base = series.pop(self._base) if self._base else None
            yield _bare(_title(observable)), [*filter(None, [base]), *series.values()], base

    def _correlated(self) -> Iterator[tuple[list[PDFSet], Correlated]]:
        """Each set, and the base if it is compared with one, with their predictions."""
        for pdf, predictions in self._predictions.items():
            if self._base is None or len(self._labels) == 1:
                yield [pdf], (predictions, None)
            elif pdf is not self._base:
                yield [pdf, self._base], (predictions, self._predictions[self._base])

    def _keep(self, name: str, result: Reduction) -> None:
        path = result.write(
            self._context.output,
            name,
            force=self._context.force,
            set_index=self._options["set_index"],
        )
        self._folders.append(path)
        error = result.max_error if result.observables else None
        self._products.sets.append(
            {
                "name": name,
                "path": path,
                "n_eig": result.n_eig,
                "max_error": error,
                "combination_error": result.combination_error if result.observables else None,
            }
        )

    def testas(self) -> None:
        summary.remark_on_linearity(self._rows, self._options["diff_from_line"])

    def pdfplots(self) -> None:
        for pid in self._plotted:
            self._save(
                f"pdfplot_{pid}",
                pdf_plots.pdf_figure(self._labels, self._base, pid, self._options["plot_Q"]),
            )

    def pdfcorr(self) -> None:
        for pdf in self._labels:
            figure = pdf_plots.pdf_correlation_figure(
                self._labels, pdf, self._base, self._plotted, self._options["plot_Q"]
            )
            self._save(f"pdfcorr_{_bare(pdf.name)}", figure)

    def violinplots(self) -> None:
        for name, series, base in self._by_observable():
            self._save(f"violinplot_{name}", bin_plots.violin_figure(series, base))

    def ciplots(self) -> None:
        for name, series, base in self._by_observable():
            self._save(f"ciplot_{name}", bin_plots.band_figure(series, base))

    def asplots(self) -> None:
        for (name, count), rows in summary.sums_by(
            self._rows, lambda r: (r.observable, r.traits.flavours)
        ):
            self._save(
                f"alphaplot_{_bare(name)}_nf_{count}",
                summary.trend_figure(rows, True, f"{name}, {count} flavours"),
            )

    def asQplots(self) -> None:
        counts = {pdf: summary.SetTraits.of(pdf).flavours for pdf in self._labels}
        for count in set(counts.values()):
            sets = {pdf: label for pdf, label in self._labels.items() if counts[pdf] == count}
            self._save(f"alphaSQ_nf_{count}", pdf_plots.running_figure(sets, f"{count} flavours"))

    def nfplots(self) -> None:
        for (name, order), rows in summary.sums_by(
            self._rows, lambda r: (r.observable, r.traits.order)
        ):
            self._save(
                f"nfplot_{_bare(name)}_{order}",
                summary.trend_figure(rows, False, f"{name}, {order} PDFs"),
            )

    def obscorrplots(self) -> None:
        for sets, predictions in self._correlated():
            figure = matrix_plots.correlation_figure(
                *predictions, " − ".join(self._labels[pdf] for pdf in sets)
            )
            self._save(f"obs_corrs_{'-'.join(pdf.name for pdf in sets)}", figure)

    def exporthtml(self) -> None:
        self._write("results.html", summary.as_html(self._rows))

    def exportcsv(self) -> None:
        self._write("results.csv", summary.as_csv(self._rows))

    def exportobscorrs(self) -> None:
        names = [
            text_cell(
                f"{_title(observable)} (Bin {bin + 1})"
                if observable.n_bins > 1
                else _title(observable)
            )
            for observable in self._compared
            for bin in observable.bins
        ]
        for sets, predictions in self._correlated():
            matrix = matrix_plots.correlation_matrix_of(*predictions).tolist()
            lines = [
                ["", *names],
                *([name, *map(repr, row)] for name, row in zip(names, matrix, strict=True)),
            ]
            title = "-".join(_bare(self._labels[pdf]) for pdf in sets)
            self._write(
                f"_Observablescorrelation{title}.csv",
                "".join("\t".join(line) + "\n" for line in lines),
            )

    def smpdf(self) -> None:
        # The card's own check warns of a threshold that its method has no use for.
        sampled = METHODS[self._options["smpdf_method"]].samples_pdfs
        for prior, pdf in self._sets.items():
            result = reduce(
                pdf,
                self._group.observables,
                tolerance=self._options["smpdf_tolerance"],
                threshold=self._options["smpdf_correlation_threshold"] if sampled else None,
                recheck=self._options["smpdf_nonlinear_correction"],
                method=self._options["smpdf_method"],
                q_min=self._options["q_min"],
                precision=self._options["smpdf_precision"],
                data_covariance=self._options["smpdf_data_covariance"],
                central=self._options["smpdf_central"],
                sampling=Sampling(self._flavours(pdf)) if sampled else None,
                **self._context.engine,
            )
            name = self._group.products["smpdf", prior]
            self._keep(name, result)
            if result.not_covered:
                effect = result.measurement.effect_on_fits(result.combination_error)
                warn_about(
                    name,
                    f"its tolerance is for single bins, not for their ratios or fits. {effect} For a "
                    "fit, set `smpdf_method: covariance`.",
                )
            self._reductions.append((name, result))

    def plotcorrs(self) -> None:
        threshold = self._options["smpdf_correlation_threshold"]
        for pdf, predictions in self._predictions.items():
            for prediction in predictions:
                regions = first_regions(pdf, prediction, Sampling(self._flavours(pdf)), threshold)
                if regions:
                    figure = region_plots.region_figure(
                        regions, f"{prediction.name}, {self._labels[pdf]}"
                    )
                    self._save(f"smpdfplot_{pdf.name}_{_title(prediction.observable)}", figure)
        for name, result in self._reductions:
            if any(result.origins):
                self._save(f"neig_{name}", method_plots.size_figure(result))
            for number, region in iteration_regions(result).items():
                self._save(
                    f"iteration_{name}_{number}", region_plots.iteration_figure(number, region)
                )

    def mc2hessian(self) -> None:
        for prior, pdf in self._sets.items():
            result = mc2hessian(
                pdf,
                n_eig=self._options["Neig"],
                q=self._options["sample_Q"],
                central=self._options["smpdf_central"],
                sampling=Sampling(self._flavours(pdf)),
                **self._context.engine,
            )
            self._keep(self._group.products["mc2hessian", prior], result)

    def installgrids(self) -> None:
        self._products.files.extend(
            install_pdf(folder, force=self._context.force).path for folder in self._folders
        )

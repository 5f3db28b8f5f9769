"""The manual's comparison of the methods at equal size, on real bins that no set was made for."""

from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import NullFormatter, PercentFormatter, ScalarFormatter

import smpdf_jax as sm

DEFAULT = 0.05
TOLERANCES = {
    "smpdf": (0.2, 0.1, DEFAULT, 0.03, 0.02, 0.01),
    "balanced": (0.2, 0.1, DEFAULT, 0.03, 0.01),
    "minimal": (0.2, 0.1, DEFAULT, 0.03, 0.02, 0.01),
    "covariance": (0.2, 0.1, DEFAULT),
}
GENERAL_SIZES = 5, 7, 10, 14, 20, 25, 28, 40, 60
STYLES = {
    "smpdf": ("The paper's loop", "#0072b2", "o"),
    "balanced": ("Balanced", "#d55e00", "s"),
    "minimal": ("Minimal", "#009e73", "^"),
    "covariance": ("Covariance", "#cc79a7", "D"),
    "mc2hessian": ("mc2hessian", "#666666", "x"),
}


class Judged(NamedTuple):
    """A set's size, and the errors of the unseen bins."""

    size: float
    median: float
    most: float
    """90% of the bins stay within this error."""
    worst: float

    @classmethod
    def of(cls, prior, made, judges):
        compared = sm.validate(prior, made.pdf, judges).observables
        errors = np.concatenate([each.error[each.prior.uncertain] for each in compared])
        return cls(made.n_eig, np.median(errors), np.quantile(errors, 0.9), errors.max())

    def __str__(self):
        return f"{self.size:.3g}: {self.median:.1%}, {self.most:.1%}, {self.worst:.0%}"


def curves_of(prior, grids, judges):
    """For each method, the sets that it finds at each tolerance. mc2hessian goes by size."""
    curves = {}
    for method, tolerances in TOLERANCES.items():
        curves[method] = {}
        for tolerance in tolerances:
            made = sm.reduce(prior, grids, method=method, tolerance=tolerance, keep_best=True)
            if made.passed:
                curves[method][tolerance] = Judged.of(prior, made, judges)
    sizes = {*GENERAL_SIZES, curves["balanced"][DEFAULT].size}
    curves["mc2hessian"] = {
        size: Judged.of(prior, sm.mc2hessian(prior, n_eig=size, q=100), judges)
        for size in sorted(sizes)
        if size <= prior.errors.n_directions
    }
    return curves


def rows(curves):
    """Each method at the default tolerance, and mc2hessian at the balanced method's size."""
    table = []
    for name, of_prior in curves.items():
        sets = [of_prior[method][DEFAULT] for method in TOLERANCES]
        sets.append(of_prior["mc2hessian"][of_prior["balanced"][DEFAULT].size])
        table.append(sets)
        yield name, *sets
    yield "Geometric mean", *map(Judged._make, np.exp(np.log(table).mean(axis=0)))


def _draw_curve(axes, method, curve, quantity):
    label, colour, marker = STYLES[method]
    points = sorted((each.size, getattr(each, quantity)) for each in curve.values())
    axes.plot(*zip(*points, strict=True), marker=marker, markersize=3, color=colour, label=label)
    if DEFAULT in curve:
        default = curve[DEFAULT]
        axes.plot(default.size, getattr(default, quantity), marker, markersize=8, color=colour)


def draw(curves, path):
    figure, panels = plt.subplots(
        len(curves), 2, figsize=(7.5, 2.1 * len(curves)), sharex=True, layout="constrained"
    )
    for (name, of_prior), pair in zip(curves.items(), panels, strict=True):
        for axes, quantity in zip(pair, ("most", "worst"), strict=True):
            for method, curve in of_prior.items():
                _draw_curve(axes, method, curve, quantity)
            axes.set(xscale="log", yscale="log", xticks=[3, 5, 10, 20, 50])
            axes.set_ylim((0.001, 1) if quantity == "most" else (0.01, 2))
            axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
            axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=1))
            axes.grid(alpha=0.3)
        pair[0].set_ylabel(f"Error with {name}")
    panels[0, 0].set_title("90% of the unseen bins stay within")
    panels[0, 1].set_title("The worst unseen bin")
    for axes in panels[-1]:
        axes.set_xlabel("Eigenvectors")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.savefig(path, dpi=100)

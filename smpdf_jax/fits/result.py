"""Nuisance parameters as users get them: with their verdict, and able to write themselves."""

from __future__ import annotations

import os
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base import InputError, PathLike, check_choice, counted, gathered
from ..base.output import check_free, move_all, scratch
from ..base.views import figure_of
from .arguments import listed
from .formats import WRITERS
from .hepdata import plot_name
from .pyhf import workspace
from .templates import Templates

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Nuisances(Templates):
    """What `nuisances` returns.

    Attributes
    ----------
    samples : sequence
        Each process, the signal first. It has `name`, `nominal` [bin], `shifts` [n_eig, bin], `sigma` [bin]
        from all members, and `sides`: by parameter, the shifts `up` and `down` at +1 and -1.
    channels : sequence
        Each has `name`, `n_bins` and `edges`. A sample's bins run through them in order.
    vectors : numpy.ndarray
        The orthonormal matrix P [the set's directions, n_eig].
    max_error : float
        The largest relative change of any bin's uncertainty.
    combination_error : float
        The same for any combination of the summed samples' bins, given the measurement.
    lower_bound : int
        No fewer parameters keep every such combination.
    readings : sequence of str
        How each input was read.
    alphas_step : float or None
        The change of alpha_s(MZ) that the parameter `alphas` stands for, if it is known.
    """

    @property
    def layout(self) -> list[str]:
        """Lines on the processes and channels that were found."""
        channels = [f"{name} ({counted(n_bins, 'bin')})" for name, n_bins, _ in self.channels]
        processes = []
        for sample in self.samples:
            absent = [channel.name for channel in compress(self.channels, ~sample.present)]
            notes = ["signal"] if sample is self.samples[0] and not self.change else []
            if absent:
                notes.append(f"not in {', '.join(absent)}")
            if not sample.own:
                notes.append("no PDF uncertainty")
            processes.append(f"{sample.name} ({'; '.join(notes)})" if notes else sample.name)
        return [f"Processes: {', '.join(processes)}.", f"Channels: {', '.join(channels)}."]

    @property
    def verdict(self) -> list[str]:
        """Lines on the parameters, and on how well they keep the uncertainties."""
        names = self.parameters[: self.n_eig]
        further = self.parameters[self.n_eig :]
        span = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
        others = "".join(f", and {name}" for name in further)
        lines = [
            f"{counted(self.n_eig, 'nuisance parameter')} ({span}){others}, for "
            f"{counted(len(self.total), 'bin')}. The PDF uncertainty of a bin changes by at most "
            f"{self.max_error:.2%}, and the total uncertainty of a fit to the bins (PDFs and data) by at "
            f"most {self.combination_error:.2%}."
        ]
        if self.asymmetric:
            lines.append("That includes the up and down errors.")
        if self.alphas_step:
            lines.append(f"alphas = +1 changes alpha_s(MZ) by {self.alphas_step:+g}.")
        elif "alphas" in further:
            lines.append(
                "alphas = +1 is half the step between the last two members. The input does not say what "
                "that is in alpha_s(MZ): see --alphas-step."
            )
        lines.append(
            "Parameters of separate runs must not share names. Give each run its own --prefix, or "
            "correlate them with --basis."
        )
        return lines

    def workspace(self) -> dict[str, Any]:
        """Build the model for `pyhf.Workspace`.

        It is the model that was given, with the new parameters. Without one, the first sample is the
        signal, and the data are the nominal sum.

        Returns
        -------
        dict
        """
        return workspace(self)

    def write(
        self, output: PathLike, format: str | Sequence[str] | None = None, *, force: bool = False
    ) -> list[Path]:
        """Write the files of a format and a plot into a folder, all or none.

        Parameters
        ----------
        output
            The folder.
        format
            "pyhf", "combine", "hepdata" or "npz", or several. By default the model's own, or "pyhf".
        force
            Whether to replace earlier files. Inputs are never replaced.

        Returns
        -------
        list of pathlib.Path
            The files.

        Raises
        ------
        InputError
            If a file is in the way, or the format cannot hold the model.
        """
        from ..report.style import render  # imports matplotlib

        formats = listed(format) or [self.change.model.format if self.change else "pyhf"]
        for name in formats:
            check_choice("the format", name, WRITERS)
        folder = Path(output)
        with gathered(), scratch(folder) as hidden:
            plot = render(self.plot(), "pdf")
            for name in dict.fromkeys(formats):
                WRITERS[name](self, hidden)
                (hidden / plot_name(name)).write_bytes(plot)
            files = [folder / path.name for path in sorted(hidden.iterdir())]
            check_free(files, force, map(Path, self.inputs))
            folders = [path for path in files if path.is_dir()]
            if folders:
                raise InputError(f"{folders[0]} is a folder. Choose another place with --output.")
            old = [(path, hidden / f"old-{path.name}") for path in files if os.path.lexists(path)]
            move_all([*old, *((hidden / path.name, path) for path in files)])
        return files


@figure_of.register(Nuisances)
def _shifts(result: Nuisances, ax: Axes | None) -> Figure:
    from .plot import template_figure  # imports matplotlib

    return template_figure(result, ax=ax)

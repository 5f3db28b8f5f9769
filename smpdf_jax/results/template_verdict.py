"""Nuisance parameters in words."""

from ..base.words import counted
from .templates import Templates


def layout_lines(result: Templates) -> list[str]:
    """The processes and channels that were found."""
    channels = [f"{each.name} ({counted(each.n_bins, 'bin')})" for each in result.channels]
    processes = []
    for sample in result.samples:
        absent = [
            c.name for c, there in zip(result.channels, sample.present, strict=True) if not there
        ]
        notes = ["signal"] if sample is result.samples[0] and not result.change else []
        if absent:
            notes.append(f"not in {', '.join(absent)}")
        if not sample.own:
            notes.append("no PDF uncertainty")
        processes.append(f"{sample.name} ({'; '.join(notes)})" if notes else sample.name)
    return [f"Processes: {', '.join(processes)}.", f"Channels: {', '.join(channels)}."]


def verdict_lines(result: Templates) -> list[str]:
    """What the parameters are, how well they hold, and how to use them."""
    names = result.parameters[: result.n_eig]
    further = result.parameters[result.n_eig :]
    span = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
    others = "".join(f", and {name}" for name in further)
    lines = [
        f"{counted(result.n_eig, 'nuisance parameter')} ({span}){others}, for "
        f"{counted(len(result.total), 'bin')}. The PDF uncertainty of a bin changes by at most "
        f"{result.max_error:.2%}, and the total uncertainty of a fit to the bins (PDFs and data) by at "
        f"most {result.combination_error:.2%}."
    ]
    if result.asymmetric:
        odd, even = result.calibration
        lines.append(
            f"That includes the up and down errors. For them the parameters were moved by at most "
            f"{odd:.1%} of their length, and the asymmetry of each by at most {even:.1%} of the old ones'."
        )
    if result.alphas_step:
        lines.append(f"alphas = +1 changes alpha_s(MZ) by {result.alphas_step:+g}.")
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

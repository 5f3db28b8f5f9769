"""Commands whose --help lists the options in groups."""

from typing import Any

import click

GROUPS = {
    "Observables": "derive derived-only q-min order bins antiproton expr",
    "Input files": "pdf error-type confidence-level ids first-member histogram rows labels values "
    "variable edges weight branch factors luminosity",
    "Goal": "tolerance method neig precision data-covariance protect protect-tolerance no-recheck "
    "keep-best central",
    "Sampling": "threshold q flavours x-min x-points",
    "Output": "output name set-index format plot report no-report members force json quiet",
    "Several processes": "distributed coordinator processes rank",
    "Speed and memory": "backend device memory pdf-source no-cache use-db",
}
"""Each group's flags, in the order shown. Any other comes first, under "Options"."""


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Lets --protect take several files, as a shell's wildcard gives them."""
        spelt: list[str] = []
        for argument in args:
            if spelt[-2:-1] == ["--protect"] and not argument.startswith("-"):
                spelt.append("--protect")
            spelt.append(argument)
        return super().parse_args(ctx, spelt)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            next(flag[2:] for flag in each.opts if flag.startswith("--")): record
            for each in self.get_params(ctx)
            if isinstance(each, click.Option) and (record := each.get_help_record(ctx))
        }
        grouped = {
            title: [records.pop(flag) for flag in flags.split() if flag in records]
            for title, flags in GROUPS.items()
        }
        for title, listed in {"Options": list(records.values()), **grouped}.items():
            if listed:
                with formatter.section(title):
                    formatter.write_dl(listed, col_max=24)


def command(function: Any) -> Command:
    return click.command(cls=Command)(function)

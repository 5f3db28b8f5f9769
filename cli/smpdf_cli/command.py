"""Commands whose --help lists the options in groups."""

from collections import Counter
from typing import Any

import click

GROUPS = {
    "Observables": "derive derived-only label q-min order bins antiproton expr",
    "Input files": "pdf error-type confidence-level ids first-member histogram rows labels values "
    "pattern analysis variable edges weight cut branch acceptance-only factors luminosity",
    "Fit model": "model replace prefix basis alphas-uncertainty alphas-step mc-stat",
    "Goal": "tolerance method neig precision data-covariance data-errors protect protect-tolerance "
    "asymmetric no-recheck keep-best central",
    "Sampling": "threshold q flavours x-min x-points",
    "Output": "output name set-index format plot report no-report members force json quiet",
    "Several processes": "distributed coordinator processes rank",
    "Speed and memory": "backend device memory pdf-source no-cache use-db",
}
"""Each group's flags, in the order shown. Any other comes first, under "Options"."""
_ONCE = [
    "variable",
    "edges",
    "weight",
    "factors",
    "data-covariance",
    "data-errors",
    "model",
    "analysis",
    "basis",
    "pattern",
]
"""Whoever repeats these expects both to count. Others may be overridden, as scripts do."""
_OF_LUMINOSITIES = {
    "energy": "lumi:Z@energy=13000",
    "mass": "lumi:DY@mass=200-2000",
    "y": "lumi:Z@y=2.5",
}


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Lets --protect take several files, as a shell's wildcard gives them."""
        spelt: list[str] = []
        for argument in args:
            if spelt[-2:-1] == ["--protect"] and not argument.startswith("-"):
                spelt.append("--protect")
            spelt.append(argument)
        try:
            self._check_repeats(ctx, spelt)
        except click.NoSuchOption as error:
            key = error.option_name.removeprefix("--")
            if key in _OF_LUMINOSITIES and any("lumi:" in argument for argument in args):
                raise click.UsageError(
                    f"there is no option --{key} here. Write it after the luminosity, as in "
                    f"{_OF_LUMINOSITIES[key]}.",
                    ctx,
                ) from error
            raise
        return super().parse_args(ctx, spelt)

    def _check_repeats(self, ctx: click.Context, args: list[str]) -> None:
        """Refuse or warn of an option that is given twice. Click would keep the last and say nothing."""
        _, _, order = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(order).items():
            if (
                count > 1
                and isinstance(option, click.Option)
                and not (option.multiple or option.is_flag)
            ):
                flag = max(option.opts, key=len)
                if flag[2:] in _ONCE:
                    raise click.UsageError(
                        f"{flag} is given {count} times, but only one can count.", ctx
                    )
                click.echo(
                    f"Warning: {flag} is given {count} times. Only the last counts.", err=True
                )

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {}
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx) if isinstance(parameter, click.Option) else None
            if record:
                long_flag = next(flag for flag in parameter.opts if flag.startswith("--"))
                records[long_flag.removeprefix("--")] = record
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

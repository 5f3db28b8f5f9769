"""Options that several commands share."""

import functools
import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click

import smpdf_jax as sm

from .console import Console
from .session import Named, Session

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


def _all(*decorators: Decorator) -> Decorator:
    return lambda command: functools.reduce(lambda c, d: d(c), reversed(decorators), command)


def default_of(function: Command, parameter: str) -> Any:
    """The library's own default, so that it stands in one place."""
    return inspect.signature(function).parameters[parameter].default


def given(*parameters: str) -> bool:
    """Whether the command line sets any of these."""
    sources = map(click.get_current_context().get_parameter_source, parameters)
    return click.core.ParameterSource.COMMANDLINE in sources


def only_given(settings: dict[str, Any], *parameters: str) -> dict[str, Any]:
    """The settings, less those `parameters` that the user did not give, so that the library can tell."""
    return {key: value for key, value in settings.items() if key not in parameters or given(key)}


def warn(message: str) -> None:
    warnings.warn(message, sm.SmpdfWarning, stacklevel=2)


def warn_unless_used(used: object, reason: str, *parameters: str) -> None:
    """Warn that these `parameters` have no effect, if the user gave them and they are not `used`."""
    for option in click.get_current_context().command.params:
        if not used and option.name in parameters and given(option.name):
            warn(f"{option.opts[-1]} has no effect {reason}.")


class Numbers(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """A comma-separated list."""

    name = "A,B,..."

    def __init__(self, kind: type) -> None:
        self.kind = kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return tuple(map(self.kind, value.split(","))) if isinstance(value, str) else value
        except ValueError:
            self.fail(f"{value!r} is not a list of numbers with commas between them.", param, ctx)


def _option(*names: str, **settings: Any) -> Callable[..., Decorator]:
    return functools.partial(click.option, *names, **settings)


printing = _all(
    click.option("--json", "as_json", is_flag=True, help="Print one JSON document."),
    click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors."),
)
_SHARED: dict[str, list[Callable[..., Decorator]]] = {
    "engine": [
        _option(
            "--backend",
            "backend_name",
            default="jax",
            metavar="jax|numpy",
            help="The array library that computes. [default: jax]",
        ),
        _option(
            "--device",
            type=click.Choice(["cpu", "gpu"]),
            help="Where to compute. [default: a GPU, if there is one]",
        ),
    ],
    "grids": [
        _option(
            "--order",
            type=click.Choice(sm.CHOICES["order"], case_sensitive=False),
            help="Highest perturbative order. [default: all that the grid has]",
        ),
        _option("--bins", metavar="0-3,7", help="Use these bins of every observable."),
        _option("--antiproton", is_flag=True, help="Take the second beam as an antiproton."),
    ],
    "memory": [
        _option(
            "--memory",
            type=click.FloatRange(0.002, 1e6),
            metavar="GB",
            help="The most memory that arrays may take on the device. What does not fit is streamed.",
        ),
    ],
    "sets": [
        _option(
            "--pdf-source",
            type=click.Choice(["native", "lhapdf"]),
            default="native",
            help="Evaluate sets here, or through the lhapdf module. [default: native]",
        ),
        _option("--no-cache", is_flag=True, help="Neither read nor write the cache."),
    ],
}


def session_of(*groups: str, tolerated: bool = True) -> Decorator:
    """Add these groups of shared options, and pass them as the first argument.

    Released commands took the other groups too, so those are `tolerated`, but hidden and warned of.
    The command does its work, and returns a function that shows the result.
    """
    taken = [
        option(hidden=group not in groups)
        for group, listed in _SHARED.items()
        for option in listed
        if tolerated or group in groups
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(as_json: bool, quiet: bool, **options: Any) -> None:
            shared = {f.name: options.pop(f.name) for f in fields(Session) if f.name in options}
            session = Session(Console(as_json, quiet), **shared)
            with session.console.working():
                context = click.get_current_context()
                hidden = [
                    e.name or "" for e in context.command.params if getattr(e, "hidden", False)
                ]
                warn_unless_used(False, f"on {context.info_name}", *set(hidden) & set(shared))
                show = command(session, **options)
            show()

        return _all(*taken, printing)(run)

    return decorate


with_session = session_of(*_SHARED)


@dataclass(frozen=True)
class Target:
    """Where a command writes its set."""

    output: Path
    name: str | None
    force: bool
    set_index: int | None

    def reserve(
        self, default: str, *inputs: str, reduced: bool = True, report: bool = False
    ) -> str:
        """The set's name, once it is known that nothing is in its way."""
        name = default if self.name is None else self.name
        sm.check_output(
            self.output,
            name,
            force=self.force,
            set_index=self.set_index,
            reduced=reduced,
            report=report,
            inputs=inputs,
        )
        return name

    def write(self, result: sm.PDFSet | sm.Reduction | sm.Compression, name: str) -> Path:
        return result.write(self.output, name, force=self.force, set_index=self.set_index)


output = click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="output",
    show_default=True,
    help="Folder for what is written.",
)
set_index = click.option(
    "--set-index", type=int, metavar="N", help="The set's LHAPDF ID. [default: from its name]"
)
force = click.option("--force", is_flag=True, help="Overwrite an earlier result.")


def with_target(command: Command) -> Command:
    """Add --output, --name, --set-index and --force, and pass them as `target`."""

    @functools.wraps(command)
    def run(
        *arguments: Any,
        output: Path,
        name: str | None,
        force: bool,
        set_index: int | None,
        **options: Any,
    ) -> Any:
        return command(*arguments, target=Target(output, name, force, set_index), **options)

    return _all(output, click.option("--name", help="Name of the new set."), set_index, force)(run)


def with_sampling(command: Command) -> Command:
    """Add the flags for the sampled flavours and x, and pass them as `sampling`."""

    @functools.wraps(command)
    def run(*arguments: Any, x_points: tuple[int, ...] | None, **options: Any) -> Any:
        given = {key: options.pop(key, None) for key in ("flavours", "x_min", "q")}
        if x_points and len(x_points) != 2:
            raise click.BadParameter("give two counts, such as 50,50.", param_hint="--x-points")
        given |= dict(zip(("n_log", "n_linear"), x_points or (), strict=False))
        sampling = {key: value for key, value in given.items() if value is not None}
        return command(*arguments, sampling=sm.Sampling(**sampling), **options)

    return _all(
        click.option(
            "--flavours",
            "--flavors",
            type=Numbers(int),
            help="The PDG codes of the flavours to sample. The photon is 22. [default: -3,-2,-1,21,1,2,3]",
        ),
        click.option("--x-min", type=float, help="Least sampled x. [default: 1e-5]"),
        click.option(
            "--x-points",
            type=Numbers(int),
            metavar="LOG,LIN",
            help="Sampled points below and above x = 0.1. [default: 50,50]",
        ),
    )(run)


def with_observables(required: bool = True) -> Decorator:
    """Add OBS... and the flags that make observables from them, and pass them as `observables`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(*arguments: Any, **options: Any) -> Any:
            named = Named(
                *(options.pop(key) for key in ("files", "derive", "derived_only", "label"))
            )
            return command(*arguments, observables=named, **options)

        return _all(
            click.argument("files", metavar="OBS...", nargs=-1, required=required),
            click.option(
                "--derive",
                multiple=True,
                metavar="NAME=EXPR",
                help='A further observable, such as "A=(wp-wm)/(wp+wm)" for the inputs wp=FILE wm=FILE.',
            ),
            click.option(
                "--derived-only", is_flag=True, help="The files serve only as inputs of --derive."
            ),
            click.option(
                "--label",
                multiple=True,
                metavar="NAME=X;Y",
                help='Name the axes of an observable, as in "top=pT [GeV];dσ/dpT [pb/GeV]".',
            ),
            click.option(
                "--q-min", type=float, metavar="GEV", help="Leave out bins whose scale is lower."
            ),
        )(run)

    return decorate


data_covariance = _all(
    click.option(
        "--data-covariance",
        metavar="FILE",
        help="The measurement's covariance, in place of --precision. It is a table, a .npy file, or "
        "HEPData's YAML or CSV.",
    ),
    click.option(
        "--data-errors",
        metavar="FILE",
        help="Each bin's error. It is needed if that matrix contains correlations.",
    ),
)
measurement = _all(
    click.option(
        "--precision",
        type=float,
        help="Fits to the bins are judged for a measurement with this uncorrelated relative error in each "
        "bin. [default: 0.01]",
    ),
    data_covariance,
)
tolerance = click.option(
    "-t",
    "--tolerance",
    default=0.05,
    show_default=True,
    help="The largest relative change of any bin's PDF uncertainty, up or down.",
)
scale = click.option(
    "--q",
    type=float,
    metavar="GEV",
    help="The scale at which the PDFs are sampled. [default: each bin's]",
)
central = click.option(
    "--central",
    type=click.Choice(sm.CHOICES["central"]),
    default="auto",
    show_default=True,
    help="The new set's central member. auto is the mean where member 0 is itself a replica.",
)
method = click.option(
    "--method",
    type=click.Choice(sm.CHOICES["method"]),
    help="smpdf is the paper's loop. balanced needs about half as many eigenvectors. minimal gives the "
    "fewest, for just these bins. covariance also keeps fits to the bins. [default: smpdf]",
)
n_eig = click.option(
    "--neig",
    "n_eig",
    type=int,
    help="Make at most this many eigenvectors, by the minimal method. The verdict gives the tolerance "
    "that they reach.",
)
protect = _all(
    click.option(
        "--protect",
        multiple=True,
        metavar="OBS...",
        help="Further observables to keep within a looser tolerance. The list runs to the next option.",
    ),
    click.option("--protect-tolerance", type=float, help="The tolerance of those. [default: 0.2]"),
)


report = click.option(
    "--report", is_flag=True, help="Also write an HTML page into the output folder."
)
no_recheck = click.option(
    "--no-recheck",
    is_flag=True,
    help="Meet the tolerance only under linear error propagation. If the real error is larger, there is a "
    "warning, and the exit status is still 0.",
)
asymmetric = click.option(
    "--asymmetric",
    is_flag=True,
    help="For a hessian prior: make pairs that keep the up and down errors too.",
)
keep_best = click.option(
    "--keep-best",
    is_flag=True,
    help="If the tolerance is not met, write the best set all the same. The exit status stays 1.",
)
ids = click.option("--ids", metavar="FIRST-LAST", help="The set's IDs in the file, from member 0.")
first_member = click.option(
    "--first-member",
    type=click.IntRange(0, 1),
    help="Whether the weights start with member 0 or 1.",
)
branch = click.option(
    "--branch",
    help="A tree's array of PDF weights, or a slice as in w[9:110]. [default: LHEPdfWeight]",
)

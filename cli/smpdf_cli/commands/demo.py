"""The main job on the bundled example."""

import shlex
import shutil
import sys
import sysconfig
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import click

import smpdf_jax as sm

from .. import options
from ..command import command
from ..results import write_reduction
from ..session import Named, Session

_NAMES = {"wp_ly_13tev.pineappl": "wp=", "wm_ly_13tev.pineappl": "wm="}
_ASYMMETRY = "w_asymmetry=(wp-wm)/(wp+wm)"


def _this_program() -> str:
    """What to type to start this program. After `python3 run.py demo`, it is not on the path."""
    own = shutil.which("smpdf", path=sysconfig.get_path("scripts"))
    if not own:
        return shlex.join([sys.executable, "-m", "smpdf_cli"])
    on_path = shutil.which("smpdf")
    if on_path and Path(on_path).samefile(own):
        return "smpdf"
    if Path(own).parent.parent.is_relative_to(Path.cwd()):
        return shlex.quote(str(Path(own).relative_to(Path.cwd())))
    return shlex.quote(own)


@command
@options.tolerance
@options.method
@click.option("--no-report", is_flag=True, help="Skip the report, which takes most of the time.")
@options.with_session
@options.with_target
def demo(
    session: Session, tolerance: float, method: str | None, no_report: bool, target: options.Target
) -> Callable[[], None]:
    """Run the main job on a bundled toy example, with a report."""
    # The demo may be run again: under its default name it replaces its own result.
    target = replace(target, force=target.force or target.name is None)
    name = target.reserve("smpdf_TOY_demo", report=not no_report)
    prior, grids = sm.unpack_demo(target.output / "demo_inputs")
    arguments = [_NAMES.get(grid.name, "") + str(grid) for grid in grids]
    pdf, listed = session.inputs(str(prior), Named(arguments, derive=[_ASYMMETRY]))
    result = sm.reduce(pdf, listed, tolerance=tolerance, method=method, **session.engine)
    show_result = write_reduction(session.console, result, target, name, report=not no_report)

    def show() -> None:
        show_result()
        named = [word for word in arguments if word.startswith(tuple(_NAMES.values()))]
        job = [f"{_this_program()} reduce {shlex.quote(str(prior))}", *map(shlex.quote, named)]
        job.append(f'--derive "{_ASYMMETRY}" --report')
        session.console.say(
            "\nThe replicas and the grids are toys, not for physics. To run a job like it yourself:"
        )
        session.console.say_whole("  " + " \\\n    ".join(job))

    return show

"""The group of commands, and the one place where errors become an exit status."""

import os
from typing import Any

import click

import smpdf_jax as sm
from smpdf_backends import BackendError
from smpdf_backends.ulimit import memory_advice

from .commands import (
    combining,
    compressing,
    converting,
    demo,
    filling,
    fitting,
    housekeeping,
    predicting,
    projecting,
    reducing,
    scanning,
    steering,
)
from .console import Failure, Interrupted, Missed, Unexpected
from .results import ARGUMENTS


class _Group(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Take `smpdf CARD ...` for `smpdf run CARD ...`."""
        ctx.meta[ARGUMENTS] = list(args)
        if args and args[0] not in self.commands:
            candidates = args if args[0].startswith("-") else args[:1]
            if any(
                word.endswith((".yaml", ".yml")) or os.access(word, os.F_OK) for word in candidates
            ):
                args = ["run", *args]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except sm.ToleranceError as error:
            raise Missed(error) from error
        except (sm.SmpdfError, BackendError) as error:
            raise Failure(error) from error
        except KeyboardInterrupt as error:
            raise Interrupted("interrupted.") from error
        except MemoryError as error:
            raise Failure(
                f"out of memory. {memory_advice() or 'Use fewer bins or members.'}"
            ) from error
        except BrokenPipeError as error:  # click would take it for exit status 1
            raise click.exceptions.Exit(141) from error
        except OSError as error:
            message = f"{error.filename or 'a file'}: {error.strerror}. Check it, and run again."
            raise Failure(message) from error
        except (click.ClickException, click.exceptions.Exit):
            raise
        except Exception as error:
            raise Unexpected(error) from error


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(sm.__version__)
def cli() -> None:
    """Replace a PDF set's replicas by the few eigenvectors that your observables need.

    The exit status is 0 if all is well, and 1 if a tolerance is not met. It is 2 for bad input or
    usage, or if the output cannot be written. It is 3 for an unexpected error, whose traceback
    SMPDF_DEBUG=1 shows, and 130 if the run is interrupted.
    """


for _command in (
    reducing.reduce,
    compressing.compress,
    predicting.convolve,
    predicting.validate,
    filling.fill,
    scanning.scan,
    reducing.extend,
    combining.combine,
    combining.join,
    projecting.project,
    fitting.nuisances,
    converting.mc2hessian,
    converting.hessian2mc,
    converting.merge,
    steering.run,
    demo.demo,
    housekeeping.info,
    housekeeping.get,
    housekeeping.install,
    housekeeping.cache,
):
    cli.add_command(_command)

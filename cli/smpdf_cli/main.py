"""The entry point, and the one place where errors become an exit status."""

from typing import Any

import click

import smpdf_jax as sm

from .commands import predicting, reducing
from .console import printable

TOLERANCE_MISSED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Failure(click.ClickException):
    def __init__(self, message: object, status: int) -> None:
        super().__init__(printable(message))
        self.exit_code = status  # type: ignore[misc,unused-ignore]


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except sm.ToleranceError as error:
            raise _Failure(error, TOLERANCE_MISSED) from error
        except sm.SmpdfError as error:
            raise _Failure(error, BAD_INPUT) from error
        except KeyboardInterrupt as error:
            raise _Failure("interrupted.", INTERRUPTED) from error
        except MemoryError as error:
            raise _Failure("out of memory. Use fewer bins or members.", BAD_INPUT) from error
        except BrokenPipeError:
            raise
        except OSError as error:
            message = f"{error.filename or 'a file'}: {error.strerror}. Check it, and run again."
            raise _Failure(message, BAD_INPUT) from error


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="smpdf-jax")
def cli() -> None:
    """Replace a PDF set's replicas by the few eigenvectors that your observables need.

    Exit status: 0 done, 1 tolerance not met, 2 bad input or usage.
    """


for _command in (reducing.reduce, predicting.convolve, predicting.validate):
    cli.add_command(_command)


def main() -> None:
    cli(prog_name="smpdf")

"""Results go to standard output; progress, warnings and errors to standard error."""

import json
import math
import os
import sys
import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, Any

import click

import smpdf_jax as sm
from smpdf_backends.ulimit import memory_advice

from . import layout
from .process import drop_damaged_kernel

DEBUG = "SMPDF_DEBUG"


def printable(text: object) -> str:
    """Text that a terminal shows and does not obey."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))


def _for_stderr(text: str) -> str:
    return layout.wrapped(printable(text), layout.width_of(sys.stderr), indent="  ")


class Failure(click.ClickException):
    """Bad input or usage."""

    exit_code = 2

    def __init__(self, message: object) -> None:
        super().__init__(printable(message))

    def show(self, file: IO[Any] | None = None) -> None:
        click.echo(_for_stderr(f"Error: {self.message}"), file, err=True)


class Missed(Failure):
    """The tolerance is not met."""

    exit_code = 1


class Unexpected(Failure):
    """A fault of this program or of the machine."""

    exit_code = 3

    def __init__(self, error: BaseException) -> None:
        if os.environ.get(DEBUG):
            traceback.print_exception(error)
        cause = f"{type(error).__name__}: {str(error)[:500]}"
        remedy = memory_advice() or f"Please report it, with the output under {DEBUG}=1."
        super().__init__(f"unexpected {cause}. {remedy}")


class Interrupted(Failure):
    exit_code = 130


@contextmanager
def _progress_bars() -> Iterator[None]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    bars = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    tasks: dict[str, TaskID] = {}

    def listen(stage: str, done: int, total: int) -> None:
        if stage not in tasks:
            tasks[stage] = bars.add_task(stage)
        if done == 0:
            bars.reset(tasks[stage], total=total)
        bars.update(tasks[stage], completed=done)

    with bars, sm.report_progress(listen):
        yield


def _log_stages() -> Any:
    """Report progress as a log file needs it, with a line when a stage starts."""
    seen: set[str] = set()

    def listen(stage: str, done: int, total: int) -> None:
        if stage not in seen:
            seen.add(stage)
            click.echo(f"{stage} ...", err=True)

    return sm.report_progress(listen)


@dataclass(frozen=True)
class Console:
    as_json: bool = False
    quiet: bool = False
    warned: list[str] = field(default_factory=list)
    """The warnings so far, each once."""

    @contextmanager
    def working(self) -> Iterator[None]:
        """Show progress and warnings while the block runs. Warnings are never silenced."""

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in self.warned and not drop_damaged_kernel(str(message)):
                self.warned.append(str(message))
                print(_for_stderr(f"Warning: {message}"), file=sys.stderr)

        if self.quiet:
            progress = sm.report_progress(lambda *_: None)
        else:
            progress = _progress_bars() if sys.stderr.isatty() else _log_stages()
        with warnings.catch_warnings(), progress:
            warnings.simplefilter("always", sm.SmpdfWarning)
            warnings.showwarning = show
            try:
                yield
            except Exception as error:
                details = vars(error) if isinstance(error, sm.SmpdfError) else {}
                self.document({"error": str(error), **details})
                raise

    def document(self, content: dict[str, Any]) -> None:
        if self.as_json:
            click.echo(json.dumps(_plain(content)))

    def say(self, text: str, indent: str = "") -> None:
        """Print text, in lines that fit the terminal."""
        self.say_whole(layout.wrapped(printable(text), layout.width_of(sys.stdout), indent))

    def say_whole(self, text: str) -> None:
        """Print lines that are to be copied, and so are never broken."""
        if not self.as_json and not self.quiet:
            click.echo(printable(text))

    def topics(self, heading: str, topics: Mapping[str, str]) -> None:
        self.say(heading)
        for topic, words in topics.items():
            self.say(f"- {topic}: {words}", indent="  ")

    def note(self, text: str) -> None:
        """A line on standard error, since the result may be on standard output."""
        if not self.quiet:
            click.echo(_for_stderr(text), err=True)

    def table(
        self, header: Sequence[str], rows: Sequence[Sequence[object]], optional: str | None = None
    ) -> None:
        """Print aligned columns. The `optional` one is left out if the table would be too wide."""
        cells = [list(map(printable, row)) for row in (header, *rows)]
        self.say_whole(layout.table(cells, layout.width_of(sys.stdout), optional))


def _plain(value: Any) -> Any:
    """What JSON can hold. It has no NaN, so that becomes null."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)

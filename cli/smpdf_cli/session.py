"""What the shared options of one command amount to, and the loading of its arguments."""

import gc
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import smpdf_jax as sm
from smpdf_backends import Backend

from .console import Console
from .process import keep_compiled_kernels


class Named(NamedTuple):
    """The observables of a command, as `load_observables` takes them."""

    arguments: Sequence[str]
    derive: Sequence[str] = ()
    derived_only: bool = False
    label: Sequence[str] = ()
    reduced: str | None = None


@dataclass(frozen=True)
class Session:
    console: Console
    backend_name: str = "jax"
    device: str | None = None
    memory: float | None = None
    no_cache: bool = False
    pdf_source: str = "native"
    order: str | None = None
    bins: str | None = None
    antiproton: bool = False

    @property
    def cache(self) -> bool:
        return not self.no_cache

    def prepare_jax(self) -> None:
        """Call before JAX is imported."""
        if self.device == "cpu":  # JAX would start every GPU too, and fail if one is broken.
            os.environ["JAX_PLATFORMS"] = "cpu"
        if self.cache:
            keep_compiled_kernels(sm.cache_info().path)

    @cached_property
    def backend(self) -> Backend:
        self.prepare_jax()
        memory = None if self.memory is None else self.memory * 1e9
        backend = sm.get_backend(self.backend_name, device=self.device, memory=memory)
        gc.freeze()  # or the first collection would search all that was imported
        return backend

    @property
    def engine(self) -> dict[str, Any]:
        """The keyword arguments that every computing function of the library takes."""
        return {"backend": self.backend, "cache": self.cache}

    @property
    def observable_options(self) -> dict[str, Any]:
        return {"order": self.order, "bins": self.bins, "antiproton": self.antiproton}

    def pdf(self, argument: str) -> sm.PDFSet:
        return sm.load_pdf(argument, source=self.pdf_source, cache=self.cache)

    def observable(self, argument: str) -> sm.Observable:
        return self.observables([argument])[0]

    def inputs(self, pdf: str, named: Named) -> tuple[sm.PDFSet, list[sm.Observable]]:
        """Start the backend and read the set, while another process reads the grids.

        Importing JAX and parsing both need the interpreter, and take longer side by side.
        """
        with ThreadPoolExecutor(1) as pool:
            listed = pool.submit(copy_context().run, lambda: self.observables(**named._asdict()))
            _ = self.backend
            return self.pdf(pdf), listed.result()

    def observables(self, arguments: Sequence[str], **options: Any) -> list[sm.Observable]:
        return sm.load_observables(
            arguments, cache=self.cache, **self.observable_options, **options
        )

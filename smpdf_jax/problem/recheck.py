"""The exact predictions of members that are made from the prior."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base import Bools, Floats
from ..convolution.calculator import Calculator, GivenValues
from ..pdf.making.mixing import Mixer
from ..pdf.making.mixture import Mixture
from ..pdf.model import PDFSet


@dataclass(frozen=True, eq=False)
class Recheck:
    """Convolves new members with the grids. Given predictions respond linearly instead.

    Each method returns the values [bin, member] of every observable. They need not be finite.
    """

    mixer: Mixer
    calculator: Calculator
    given: GivenValues

    @np.errstate(all="ignore")
    def of_trial(self, mixture: Mixture, wanted: Sequence[Bools] | None = None) -> list[Floats]:
        """Predict trial members, which are not made into a set and lack the parameter variations.

        If only some bins of each observable are `wanted`, the others mean nothing.
        """
        couplings = [coupling for coupling, _ in self.mixer.couplings(mixture.factors)]
        needed = None if wanted is None else self.calculator.needed_for(wanted)
        name = self.mixer.prior.name
        convolved = self.calculator.convolver.mixtures(mixture.factors, couplings, name, needed)
        return self._with_given(convolved, mixture)

    @np.errstate(all="ignore")
    def of_set(self, mixture: Mixture, pdf: PDFSet) -> list[Floats]:
        """Predict the set that was made of this mixture, with the numbers that its files will hold."""
        return self._with_given(self.calculator.convolver(pdf), mixture)

    def _with_given(self, convolved: Floats, mixture: Mixture) -> list[Floats]:
        count = convolved.shape[1]
        linear = {leaf: mixture.apply(values)[:, :count] for leaf, values in self.given.items()}
        return self.calculator.assemble(convolved, linear)

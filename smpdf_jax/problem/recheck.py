"""The exact predictions of members that are made from the prior."""

from dataclasses import dataclass

import numpy as np

from ..base import Floats
from ..convolution.predictor import GivenValues, Predictor
from ..pdf.making.mixing import Mixer
from ..pdf.making.mixture import Mixture
from ..pdf.model import PDFSet


@dataclass(frozen=True, eq=False)
class Recheck:
    """Convolves new members with the grids. Given predictions respond linearly instead.

    Each method returns the values [bin, member] of every observable. They need not be finite.
    """

    mixer: Mixer
    predictor: Predictor
    given: GivenValues

    @np.errstate(all="ignore")
    def of_trial(self, mixture: Mixture) -> list[Floats]:
        """Predict trial members, which are not made into a set and lack the parameter variations."""
        couplings = [coupling for coupling, _ in self.mixer.couplings(mixture.factors)]
        convolver = self.predictor.convolver
        name = self.mixer.prior.name
        return self._with_given(convolver.mixtures(mixture.factors, couplings, name), mixture)

    @np.errstate(all="ignore")
    def of_set(self, mixture: Mixture, pdf: PDFSet) -> list[Floats]:
        """Predict the set that was made of this mixture, with the numbers that its files will hold."""
        return self._with_given(self.predictor.convolver(pdf), mixture)

    def _with_given(self, convolved: Floats, mixture: Mixture) -> list[Floats]:
        count = convolved.shape[1]
        linear = {leaf: mixture.apply(values)[:, :count] for leaf, values in self.given.items()}
        return self.predictor.assemble(convolved, linear)

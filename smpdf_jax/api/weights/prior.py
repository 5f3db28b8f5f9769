"""What is known of the set that a sample's weights were made with, which needs none of its members."""

from dataclasses import dataclass

from ...base.errors import InputError
from ...base.output import PathLike
from ...base.warning import warn, warn_about
from ...pdf.lhagrid.info import Metadata
from ...pdf.load import read_outline
from ...pdf.locate import find_pdf
from ...pdf.model import PDFSet, set_index_of
from ...pdf.uncertainty import KINDS, ErrorModel, read_error_model
from ...readers.member_table import Members
from ...readers.samples.load import Sample


@dataclass(frozen=True)
class Prior:
    errors: ErrorModel | None = None
    members: Members | None = None
    stated: Metadata | None = None
    """The user's error type, if no set is given."""

    @classmethod
    def of(
        cls, pdf: PDFSet | PathLike | int | None, error_type: str | None, level: float | None
    ) -> "Prior":
        if (pdf is None) == (error_type is None) or (pdf is not None and level is not None):
            raise InputError(
                "the error type decides the uncertainty, and is never guessed. Give either --pdf SET, or "
                "--error-type replicas|symmhessian|hessian, with +as if the last two members vary alpha_s."
            )
        if error_type is not None:
            if error_type.lower().partition("+")[0].strip() not in KINDS:
                raise InputError(
                    f"the error type {error_type!r} is unknown. Choose one of {', '.join(KINDS)}, with "
                    "any suffix like +as."
                )
            keys = {"ErrorType": error_type, "ErrorConfLevel": "" if level is None else str(level)}
            return cls(stated=Metadata(keys, "--error-type and --confidence-level"))
        assert pdf is not None
        if isinstance(pdf, PDFSet):
            name, errors, index = pdf.name, pdf.errors, pdf.set_index
        else:
            outline = read_outline(path := find_pdf(pdf))
            name, errors, index = path.stem, outline.errors, set_index_of(outline.meta.values)
        return cls(errors, Members(name, errors.n_core, errors.n_extra, index))

    def error_model(self, sample: Sample) -> ErrorModel:
        count = sample.members.shape[1]
        if self.errors:
            whole = count == 1 + self.errors.n_core + self.errors.n_extra
            errors = self.errors if whole else self.errors.without_variations()
        else:
            assert self.stated
            errors = read_error_model(Metadata(self.stated.values, sample.place), count)
            if not errors.suffix and errors.n_core in (32, 42, 102, 1002):
                warn_about(
                    sample.place,
                    f"sets of {count} members often end with two alpha_s variations. "
                    f"If this one does, give --error-type {errors.kind}+as.",
                )
            if errors.kind == "hessian" and "ErrorConfLevel" not in self.stated:
                warn("the members are taken at 68%. For a CT set, give --confidence-level 90.")
        if errors.n_core < 1 + (errors.kind == "replicas"):
            raise InputError(f"{sample.place}: it has no error members. Check the error type.")
        if errors.kind == "symmhessian" and not sample.choice.has_central:
            warn_about(
                sample.place,
                "the nominal weight stands in for member 0. The uncertainty is right "
                "only if the sample was generated with that member.",
            )
        return errors

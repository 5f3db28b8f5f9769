"""What is known of the set that a sample's weights were made with, which needs none of its members."""

from dataclasses import dataclass

from ...base import Floats, InputError, PathLike, read_bytes, to_number, warn, warn_about
from ...pdf.lhagrid.info import MZ, Metadata
from ...pdf.lhagrid.member import MAX_BYTES, parse_members
from ...pdf.load import read_outline
from ...pdf.locate import find_pdf
from ...pdf.model import PDFSet, set_index_of
from ...pdf.uncertainty import KINDS, ErrorModel, read_error_model
from ...samples.ids import Choice
from ...samples.member_table import Members

_ALPHAS_STEPS = {
    **dict.fromkeys((90200, 90400, 91200, 91400), 0.0015),  # PDF4LHC15's Hessian sets
    **dict.fromkeys((306000, 325300), 0.002),  # NNPDF3.1's, as in CMS's samples
}
"""Half the change of alpha_s(MZ) between a set's last two members, by its LHAPDF ID."""
# The numbers of error members of most sets that have no pairs.
_USUAL_COUNTS = 30, 40, 100, 1000


def _warn_of_count(errors: ErrorModel, count: int, place: str) -> None:
    """Warn if another reading of so many members would give a usual set."""
    if errors.kind == "hessian" or errors.n_core in _USUAL_COUNTS:
        return
    if not errors.suffix and errors.n_core - 2 in _USUAL_COUNTS:
        advice = (
            "often end with two alpha_s variations. If this one does, give --error-type "
            f"{errors.kind}+as."
        )
    elif errors.suffix and count - 1 in _USUAL_COUNTS:
        advice = (
            f"seldom have alpha_s variations, and {errors.suffix} leaves {errors.n_core} error "
            f"members. If this one has none, give --error-type {errors.kind}."
        )
    elif {errors.n_core - 1, errors.n_core + 1} & set(_USUAL_COUNTS):
        advice = (
            f"are unusual, as that leaves {errors.n_core} error members. Check whether the first "
            "weight is member 0, and say so with --first-member."
        )
    else:
        return
    warn_about(place, f"sets of {count} members {advice}")


def _stated_step(values: list[float | None]) -> float | None:
    """From the alpha_s(MZ) of the last two members."""
    first, second = values
    return (second - first) / 2 if first and second and first != second else None


@dataclass(frozen=True)
class Prior:
    errors: ErrorModel | None = None
    members: Members | None = None
    stated: Metadata | None = None
    """The user's error type, if no set is given."""
    step: float | None = None
    """Half the change of alpha_s(MZ) between the members of its pair, if the set or the user says."""

    @classmethod
    def of(
        cls,
        pdf: PDFSet | PathLike | int | None,
        error_type: str | None,
        level: float | None,
        step: float | None = None,
    ) -> "Prior":
        """From a set, or else from an error type and its confidence level."""
        if (pdf is None) == (error_type is None) or (pdf is not None and level is not None):
            raise InputError(
                "the error type decides the uncertainty, and is never guessed. Give either --pdf SET, or "
                "--error-type replicas|symmhessian|hessian, with +as if the last two members vary alpha_s."
            )
        if step is not None and not 0 < abs(step) < 0.05:
            raise InputError(f"the step of alpha_s is {step:g}. Give one such as 0.002.")
        if pdf is not None:
            return cls._of_set(pdf, step)
        assert error_type is not None
        kind = error_type.lower().partition("+")[0].strip()
        if kind not in KINDS:
            raise InputError(
                f"the error type {error_type!r} is unknown. Choose one of {', '.join(KINDS)}, with "
                "any suffix like +as."
            )
        if kind == "replicas" and level is not None:
            warn("--confidence-level is ignored: replicas always give one standard deviation.")
        keys = {"ErrorType": error_type, "ErrorConfLevel": "" if level is None else str(level)}
        return cls(stated=Metadata(keys, "--error-type and --confidence-level"), step=step)

    @classmethod
    def _of_set(cls, pdf: PDFSet | PathLike | int, step: float | None) -> "Prior":
        if isinstance(pdf, PDFSet):
            name = pdf.name
            errors = pdf.errors
            index = pdf.set_index
        else:
            path = find_pdf(pdf)
            outline = read_outline(path)
            name = path.stem
            errors = outline.errors
            index = set_index_of(outline.meta.values)
        if step is None and errors.suffix == "+as" and isinstance(pdf, PDFSet):
            step = _stated_step([round(value, 6) for value in pdf.alphas(MZ)[-2:].tolist()])
        elif step is None and errors.suffix == "+as":
            files = outline.files[-2:]
            last = parse_members([(read_bytes(file, MAX_BYTES), file) for file in files])
            step = _stated_step([to_number(member.header.get("AlphaS_MZ")) for member in last])
        return cls(errors, Members(name, errors.n_core, errors.n_extra, index), step=step)

    @property
    def set_index(self) -> int | None:
        return self.members.set_index if self.members else None

    @property
    def paired(self) -> bool:
        """Whether each direction has two members."""
        if self.errors:
            return self.errors.kind == "hessian"
        assert self.stated
        return self.stated.word("ErrorType").strip().startswith("hessian")

    def error_model(self, count: int, choice: Choice, place: str) -> ErrorModel:
        """The error model of a sample with so many members, member 0 included."""
        if self.errors:
            whole = count == 1 + self.errors.n_core + self.errors.n_extra
            errors = self.errors if whole else self.errors.without_variations()
        else:
            assert self.stated
            errors = read_error_model(Metadata(self.stated.values, place), count)
            _warn_of_count(errors, count, place)
            if errors.kind == "hessian" and "ErrorConfLevel" not in self.stated:
                warn("the members are taken at 68%. For a CT set, give --confidence-level 90.")
        if errors.n_core < (2 if errors.kind == "replicas" else 1):
            raise InputError(f"{place}: it has no error members. Check the error type.")
        if errors.kind == "symmhessian" and not choice.has_central:
            warn_about(
                place,
                "the nominal weight stands in for member 0. The uncertainty is right "
                "only if the sample was generated with that member.",
            )
        return errors

    def alphas_step(self, errors: ErrorModel, first_id: int | None) -> float | None:
        """The change of alpha_s(MZ) that the parameter `alphas` stands for, if it is known."""
        step = self.step or _ALPHAS_STEPS.get(first_id or 0)
        has_variation = "as" in _variation_names(errors)
        return round(step / errors.sigmas, 12) if step and has_variation else None


def _variation_names(errors: ErrorModel) -> list[str]:
    return list(filter(None, errors.suffix.replace("*", "+").split("+")))


def variations_of(errors: ErrorModel, members: Floats) -> dict[str, Floats]:
    """Each further parameter's shift [bin], from values [bin, member]."""
    columns = iter(errors.variations(members).T)
    shifts = {}
    for name in _variation_names(errors):
        if name.startswith(("#", "$")):  # a single member
            shifts[name[1:]] = next(columns) - members[:, 0]
        else:
            first = next(columns)
            second = next(columns)
            shifts["alphas" if name == "as" else name] = (second - first) / 2
    return shifts

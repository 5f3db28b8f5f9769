"""Every public function documents its parameters and its result, and the examples run."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import smpdf_jax as sm

FUNCTIONS = {
    name: getattr(sm, name) for name in sm.__all__ if inspect.isfunction(getattr(sm, name))
}
METHODS = {
    method.__qualname__: method
    for method in (
        *(
            sm.PDFSet.xfx,
            sm.PDFSet.alphas,
            sm.PDFSet.write,
            sm.Reduction.write,
            sm.Compression.write,
        ),
        *(
            sm.Validation.report,
            sm.Validation.plot,
            sm.Validation.plot_pdfs,
            sm.Validation.to_frame,
            sm.Scan.plot,
        ),
        *(sm.Nuisances.write, sm.Nuisances.workspace),
    )
}
EXAMPLES = [name for name, function in FUNCTIONS.items() if ">>>" in function.__doc__]


def section(documented, title):
    found = re.search(rf"(?ms)^{title}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(documented))
    return found[1] if found else ""


def names_in(text):
    heads = (line.partition(" : ")[0] for line in text.splitlines() if not line.startswith(" "))
    return {name.strip("* ") for name in heads}


@pytest.mark.parametrize("name", [*FUNCTIONS, *METHODS, "Sampling", "ToleranceError"])
def test_each_parameter_and_the_result_are_documented(name):
    documented = METHODS.get(name) or getattr(sm, name)
    signature = inspect.signature(documented)
    assert names_in(section(documented, "Parameters")) == set(signature.parameters) - {"self"}
    assert (
        inspect.isclass(documented)
        or signature.return_annotation == "None"
        or section(documented, "Returns")
    )


@pytest.mark.parametrize(
    "name", [name for name in sm.__all__ if inspect.isclass(getattr(sm, name))]
)
def test_documented_attributes_exist(name):
    kind = getattr(sm, name)
    assert names_in(section(kind, "Attributes")) <= set(getattr(kind, "__dataclass_fields__", ()))


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example(monkeypatch, tmp_path, name):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(FUNCTIONS[name].__doc__, {}, name, None, 0)
    assert example.examples and not doctest.DocTestRunner().run(example).failed


def test_the_reference_has_every_public_name():
    page = (Path(__file__).parents[2] / "docs/api.rst").read_text()
    assert set(re.findall(r"auto\w+:: (\w+)", page)) == set(sm.__all__) - {"CHOICES"}


@pytest.mark.parametrize("name", [*FUNCTIONS, *METHODS])
def test_help_shows_type_aliases_by_name(name):
    signature = str(inspect.signature(METHODS.get(name) or FUNCTIONS[name]))
    assert not re.search(r"os\.PathLike|numpy\.|Union\[", signature)

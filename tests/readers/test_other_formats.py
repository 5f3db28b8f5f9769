"""Grids of other formats against their own libraries' values."""

import gzip

import numpy as np
import pytest

import smpdf_jax as sm


@pytest.mark.parametrize("folder", ["appl", "applgrid", "fk_text"])
def test_central_values(data, folder):
    references = sorted((data.root / "more" / folder).glob("*.central"))
    grids = [each.with_suffix("") for each in references]
    found = sm.convolve(data.pdf("NNPDF30_nlo_as_0118"), grids, backend="numpy")
    assert len(found) >= 4
    for each, reference in zip(found, references, strict=True):
        np.testing.assert_allclose(
            each.central, np.loadtxt(reference), rtol=1e-8, err_msg=each.name
        )


@pytest.mark.parametrize("name", ["appl/toy_duplicates.appl", "fk_text/FK_INTEGXT8.dat"])
def test_damage_gives_a_clear_error_or_a_grid(data, tmp_path, name):
    whole = np.frombuffer(gzip.decompress((data.root / "more" / name).read_bytes()), np.uint8)
    random, errors = np.random.default_rng(1), []
    for attempt in range(150):
        content = whole[: random.integers(1, len(whole)) if attempt % 3 == 0 else None].copy()
        content[random.integers(0, len(content), 4)] = random.integers(0, 256, 4)
        (path := tmp_path / "grid").write_bytes(gzip.compress(content.tobytes()))
        try:
            sm.load_observable(path, cache=False)
        except sm.InputError as error:
            errors.append(str(error))
    assert len(errors) > 50 and all(each.startswith(str(path)) for each in errors)

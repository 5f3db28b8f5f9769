"""The stored record."""

import pytest

import smpdf_jax as sm


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("smpdf.json", None, "not a set that smpdf-jax reduced"),
        ("smpdf.json", '{"format_version": 99}', "Upgrade smpdf-jax"),
        ("smpdf.json", '{"format_version": 1}', "is damaged"),
        ("smpdf.json", "[", "is damaged"),
        ("smpdf.npz", "PK\x03\x04", "is damaged"),
    ],
)
def test_damaged_records(smpdf, tmp_path, toy_set, toy_grid, file, content, cause):
    path = sm.reduce(toy_set, toy_grid, backend="numpy").write(tmp_path) / file
    path.write_text(content) if content else path.unlink()
    assert cause in smpdf("extend", path.parent, toy_grid, status=2).stderr

"""The array parser and formatter, against Python's own."""

import numpy as np
import pytest

import smpdf_jax as sm
from smpdf_jax.pdf.lhagrid.digits import as_written, decode_tables, encode_table


def decode(text, rows, columns):
    return decode_tables([text], [rows], columns)


def wide_range(seed, shape):
    random = np.random.default_rng(seed)
    values = random.normal(size=shape) * 10.0 ** random.integers(-90, 90, shape)
    values.flat[:6] = 0.0, -0.0, 1.0, 9.9999999996, 9.999999994e-5, 1e22
    return values


@pytest.mark.parametrize("spelling", ["%.5E", "%15.7e", "% .8e", "%.9E", "%.1e", "%.14E"])
@pytest.mark.parametrize("end", ["\n", " \n", "\r\n"])
def test_decoding_is_bit_for_bit_strtod(spelling, end):
    words = [[spelling % value for value in row] for row in wide_range(0, (200, 7))]
    table = decode("".join(" ".join(row) + end for row in words).encode(), 200, 7)
    assert table.tobytes() == np.array([[float(word) for word in row] for row in words]).tobytes()


def test_a_changed_byte_is_read_as_strtod_would_or_declined():
    random = np.random.default_rng(1)
    clean = "".join(f"{a:.6E} {b:.6E} {c:.6E}\n" for a, b, c in random.normal(size=(4, 3))).encode()
    accepted = 0
    for position in range(len(clean)):
        for byte in b"-+.Ee07 \n/:x\x00\x1f\xb0":
            for skip in (0, 1):
                text = clean[:position] + bytes([byte]) + clean[position + skip :]
                if (table := decode(text, 4, 3)) is not None:
                    assert table.ravel().tolist() == [float(word) for word in text.decode().split()]
                    accepted += 1
    assert accepted > 200


def test_a_row_cannot_pass_from_one_table_to_the_next():
    row = b"1.00E+00 2.00E-01\n"
    assert decode_tables([row * 3, row * 3], [3, 3], 2).tolist() == [[1.0, 0.2]] * 6
    assert decode_tables([row * 2, row * 4], [3, 3], 2) is None


def test_encoding_is_printf_and_reads_back_as_promised():
    values = wide_range(2, (3000, 5))
    text = bytes(encode_table(values)).decode()
    assert text == "".join(" ".join(f"{value: .8E}" for value in row) + "\n" for row in values)
    read = np.array(text.split(), float).reshape(values.shape)
    np.testing.assert_allclose(as_written(values), read, rtol=3e-16)
    usual = (abs(values) > 1e-13) & (abs(values) < 1e13)
    assert (as_written(values)[usual] == read[usual]).all()


def test_what_is_too_small_to_write_becomes_zero():
    assert bytes(encode_table(np.array([[1e-120, 5e-324]]))).split() == [b"0.00000000E+00"] * 2


def test_a_kernel_rounds_as_the_host_does():
    random, backend = np.random.default_rng(4), sm.get_backend(device="cpu")
    values = random.normal(size=50_000) * 10.0 ** random.integers(-110, 110, 50_000)
    values[:6] = 0.0, 1.0, 9.999999995, 0.9999999996, np.inf, np.nan
    rounded = backend.jit(lambda own, each: as_written(each, own.xp))(backend.put(values))
    np.testing.assert_array_equal(backend.get(rounded), as_written(values))
    np.testing.assert_array_equal(
        as_written(values)[abs(values) > 1e100], values[abs(values) > 1e100]
    )

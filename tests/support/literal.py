"""The inputs of the paper's loop, made from its definitions and with none of the library's shortcuts."""

import numpy as np

X_GRID = np.append(np.logspace(-5, -1, 50, endpoint=False), np.linspace(0.1, 1, 50, endpoint=False))
FLAVOURS = np.array([-3, -2, -1, 21, 1, 2, 3])


def centred(members):
    return members[..., 1:] - members[..., 1:].mean(axis=-1, keepdims=True)


def sampling_matrix(pdf, q):
    """Eq. Xmat, about the mean."""
    return centred(pdf.xfx(FLAVOURS[:, None], X_GRID, q)).reshape(700, -1)


def same_vectors(a, b):
    assert a.shape == b.shape
    np.testing.assert_allclose(abs((a * b).sum(axis=0)), 1, atol=1e-7)

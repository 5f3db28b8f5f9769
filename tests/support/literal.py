"""Section 2.2 of the paper, transcribed step by step: full SVDs and a shrinking matrix R."""

import numpy as np

X_GRID = np.append(np.logspace(-5, -1, 50, endpoint=False), np.linspace(0.1, 1, 50, endpoint=False))
FLAVOURS = np.array([-3, -2, -1, 21, 1, 2, 3])


def centred(members):
    return members[..., 1:] - members[..., 1:].mean(axis=-1, keepdims=True)


def sampling_matrix(pdf, q):
    """Eq. Xmat, about the mean."""
    return centred(pdf.xfx(FLAVOURS[:, None], X_GRID, q)).reshape(700, -1)


def literal_loop(x_of_bin, differences, tolerance, threshold):
    """P [replicas, eigenvectors], for d = `differences` [bins, replicas] and X = x_of_bin(i)."""
    n = differences.shape[1]
    p, r = np.zeros((n, 0)), np.eye(n)
    for i, d in enumerate(differences):
        x = None
        while abs(1 - np.linalg.norm(d @ p) / np.linalg.norm(d)) >= tolerance:  # tolerance
            x = x_of_bin(i) if x is None else x
            x_r, d_r = x @ r, d @ r  # iterstart
            spread = np.linalg.norm(x_r, axis=1) * np.linalg.norm(d_r)
            rho = np.abs(x_r @ d_r) / np.where(spread > 0, spread, np.inf)  # corr_mc
            region = rho >= threshold * rho.max()  # corrinterval
            v = np.linalg.svd(x_r[region])[2].T  # svdxi
            p, r = np.hstack([p, r @ v[:, :1]]), r @ v[:, 1:]  # iterend
    return p


def same_vectors(a, b):
    assert a.shape == b.shape
    np.testing.assert_allclose(abs((a * b).sum(axis=0)), 1, atol=1e-7)

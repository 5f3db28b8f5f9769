"""`predictor`: its values, its derivatives, and JAX's transformations of it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import smpdf_jax as sm
import toy_events
import toys
from oracles import lhapdf_predictions
from smpdf_jax.pdf.making.mixing import Mixer
from smpdf_jax.pdf.making.mixture import Mixture

FAR = {"scales": (0.9, 80.0, 2000.0), "nodes": np.geomspace(1e-7, 0.9, 9)}
SETS = {
    "replicas": {},
    "pairs at 90%": {"kind": "hessian", "info": {"ErrorConfLevel": 90}},
    "with variations": {
        "kind": "symmhessian+as",
        "header": lambda m: toys.own_alphas(0.12) * (m > 6),
    },
    "own alpha_s": {"header": lambda member: toys.own_alphas(0.118 + 0.001 * member)},
    "clipped": {"spread": 2.0, "info": {"ForcePositive": 2}},
}


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="module")
def grids(tmp_path_factory, toy_grid):
    """Hadronic and DIS, within the knots and beyond them on every side."""
    folder = tmp_path_factory.mktemp("grids")
    dis = toys.write_grid(folder / "dis", hadrons=(2212,), bins=2)
    return [toy_grid, dis, toys.write_grid(folder / "far", bins=2, **FAR)]


@pytest.fixture(scope="module")
def mixed(toy_set, grids):
    """Observables of every kind."""
    events = sm.from_events(*toy_events.make(200).arrays, pdf=toy_set, alphas_power=2)
    derived = [
        sm.derive(
            "sqrt(abs(a / b[0])) + log(a) - exp(norm(a)) * sum(b) ^ 0.5", a=grids[0], b=grids[1]
        ),
        sm.derive("2 ^ (a[1] / a[2])", a=grids[0]),
    ]
    return [*grids, sm.luminosity("gg", mass=50, energy=2000), events, *derived]


def finite_differences(predict, theta, step=1e-5):
    steps = step * np.eye(len(theta))
    return np.transpose([predict(theta + each) - predict(theta - each) for each in steps]) / (
        2 * step
    )


def test_unit_vectors_give_the_members_of_a_reduced_set(tmp_path, toy_set, grids, mixed):
    result = sm.reduce(toy_set, grids[0], backend="numpy")
    predict = sm.predictor(result, mixed)
    thetas = np.eye(1 + result.n_eig, result.n_eig, -1)
    members = np.vstack([each.members for each in sm.convolve(result.pdf, mixed, backend="numpy")])
    np.testing.assert_allclose(
        np.transpose([predict(each) for each in thetas]), members, rtol=1e-10
    )
    folder = result.write(tmp_path)
    expected = np.vstack([lhapdf_predictions(folder, grid) for grid in grids])
    np.testing.assert_allclose(jax.vmap(predict)(thetas).T[: len(expected)], expected, rtol=1e-10)
    assert predict.n_bins == len(members) and len(predict.observables) == len(mixed)


@pytest.mark.parametrize("options", SETS.values(), ids=SETS)
def test_every_kind_of_set(tmp_path, grids, options):
    """A set whose only eigenvector is made at θ gives the same. So do finite differences."""
    pdf = sm.load_pdf(toys.write_set(tmp_path, members=9, **options))
    predict = sm.predictor(pdf, grids)
    theta = np.random.default_rng(0).normal(size=predict.n_parameters)
    mixer = Mixer(pdf)
    at_theta = mixer.make("one", Mixture.symmetric(pdf.errors, theta[:, None], "member0"))
    members = np.vstack([each.members for each in sm.convolve(at_theta, grids, backend="numpy")])
    np.testing.assert_allclose(predict(0 * theta), members[:, 0], rtol=1e-10)
    np.testing.assert_allclose(
        predict(theta), members[:, 1], rtol=1e-4
    )  # That set has nine digits.

    expected = finite_differences(predict, theta)
    scale = np.abs(expected).max(axis=1, keepdims=True)
    for jacobian in (jax.jacfwd, jax.jacrev):
        np.testing.assert_allclose(jacobian(predict)(theta) / scale, expected / scale, atol=1e-5)


@pytest.mark.parametrize("name", ["replicas", "pairs at 90%", "with variations"])
def test_a_standard_normal_theta_gives_the_uncertainty(tmp_path, grids, name):
    pdf = toys.write_set(tmp_path, members=9, **SETS[name])
    predict = sm.predictor(pdf, grids[1])
    slopes = jax.jacfwd(predict)(jnp.zeros(predict.n_parameters))
    (of_dis,) = sm.convolve(pdf, grids[1], backend="numpy")
    np.testing.assert_allclose(np.linalg.norm(slopes, axis=1), of_dis.sigma, rtol=1e-10)


def test_the_centre_is_the_mean_if_member_0_is_a_replica(tmp_path, grids):
    folder = toys.write_set(tmp_path, members=5)
    (folder / "toy_0000.dat").write_text((folder / "toy_0001.dat").read_text())
    (of_dis,) = sm.convolve(folder, grids[1], backend="numpy")
    for central, expected in (("auto", of_dis.mean), ("member0", of_dis.central)):
        found = sm.predictor(folder, grids[1], central=central)(np.zeros(4))
        np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_transformations_compose(tmp_path, mixed):
    predict = sm.predictor(toys.write_set(tmp_path, members=4), mixed[-4:])
    thetas = np.random.default_rng(1).normal(size=(70, 3))
    one_by_one = np.array([predict(theta) for theta in thetas])
    as_argument = jax.jit(lambda own, points: jax.vmap(own)(points))
    np.testing.assert_allclose(as_argument(predict, thetas), one_by_one, rtol=1e-12)
    nested = jax.vmap(jax.vmap(predict))(thetas.reshape(7, 10, 3))
    np.testing.assert_allclose(nested.reshape(70, -1), one_by_one, rtol=1e-12)

    def cost(theta):
        return jnp.log(predict(theta) ** 2).sum()

    expected = finite_differences(cost, thetas[0])
    np.testing.assert_allclose(jax.vmap(jax.grad(cost))(thetas[:2])[0], expected, rtol=1e-6)
    of_all = jax.grad(lambda points: jax.vmap(cost)(points).sum())(thetas[:2])
    np.testing.assert_allclose(of_all[0], expected, rtol=1e-6)
    assert all(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(predict))


def test_second_derivatives(tmp_path, toy_grid):
    predict = sm.predictor(toys.write_set(tmp_path, members=4), toy_grid)
    gradient = jax.jit(jax.grad(lambda theta: jnp.log(predict(theta)).sum()))
    expected = finite_differences(gradient, np.ones(3))
    np.testing.assert_allclose(jax.jacfwd(gradient)(np.ones(3)), expected, rtol=1e-5)


def test_what_cannot_be_differentiated_is_refused(tmp_path, toy_set, toy_grid):
    given = sm.from_array(np.ones((1, 41)), scale=10, name="table")
    with pytest.raises(sm.InputError, match="ratio: its predictions are only given"):
        sm.predictor(toy_set, sm.derive("ratio=a/b", a=toy_grid, b=given))
    with pytest.raises(sm.InputError, match="crosses zero"):
        sm.predictor(toy_set, sm.derive("1/(a-a)", a=toy_grid))
    with pytest.raises(sm.InputError, match="no error members"):
        sm.predictor(toys.write_set(tmp_path, members=1), toy_grid)
    predict = sm.predictor(toy_set, toy_grid)
    with pytest.raises(sm.InputError, match=r"shape \(2, 40\), but must have 40 numbers"):
        predict(np.zeros((2, 40)))
    with jax.enable_x64(False):
        for call in (lambda: sm.predictor(toy_set, toy_grid), lambda: predict(np.zeros(40))):
            with pytest.raises(sm.InputError, match="jax_enable_x64"):
                call()


@pytest.mark.parametrize("name", ["JAM21PDF_proton_nlo", "CT14nlo", "PDF4LHC15_nnlo_mc_pdfas"])
def test_real_sets_with_jets_and_fk_tables(data, name):
    """JAM21 is extrapolated for the jets, CT14 is clipped, and PDF4LHC15 has several kinds of knots."""
    pdf, grids = data.pdf(name), data.grids("jets", "fk")
    predict = sm.predictor(pdf, grids, central="member0")
    theta = jnp.zeros(predict.n_parameters)
    central = np.concatenate([each.central for each in sm.convolve(pdf, grids)])
    np.testing.assert_allclose(predict(theta), central, rtol=1e-10)
    direction = np.random.default_rng(0).normal(size=len(theta))
    slope = (predict(1e-6 * direction) - predict(-1e-6 * direction)) / 2e-6 / central
    np.testing.assert_allclose(
        jax.jvp(predict, (theta,), (direction,))[1] / central, slope, atol=1e-4
    )
    gradient = jax.grad(lambda theta: (predict(theta) / central).sum())(theta)
    assert float(gradient @ direction) == pytest.approx(float(slope.sum()), abs=1e-3)

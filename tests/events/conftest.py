import pytest

import smpdf_jax as sm
import toy_events
import toys


@pytest.fixture(autouse=True)
def toy_set_is_installed(toy_set, monkeypatch):
    monkeypatch.setenv("LHAPDF_DATA_PATH", str(toy_set.parent))


@pytest.fixture(scope="session")
def generator(toy_set):
    return sm.load_pdf(toy_set)


@pytest.fixture(scope="session")
def prior(tmp_path_factory):
    """Another set than the generator's, whose last two members have their own alpha_s."""
    own = {41: toys.own_alphas(0.116), 42: toys.own_alphas(0.120)}
    folder = toys.write_set(
        tmp_path_factory.mktemp("prior"), "other", members=43, kind="replicas+as", seed=3, shared=0.3,
        header=lambda member: own.get(member, ""), info={"SetIndex": 888000},
    )  # fmt: skip
    return sm.load_pdf(folder)


@pytest.fixture(scope="session")
def sample():
    return toy_events.make()


@pytest.fixture(scope="session")
def file(tmp_path_factory, sample):
    return toy_events.write(tmp_path_factory.mktemp("events") / "hj.lhe", sample)

"""APPLgrids against their PineAPPL twins and their generators' own results."""

import numpy as np
import pytest
import uproot

import smpdf_jax as sm
from smpdf_jax.readers.applgrid import luminosities, root

NNPDF = "NNPDF30_nlo_as_0118"


@pytest.mark.parametrize("order", ["LO", "NLO"])
@pytest.mark.parametrize(
    ("stem", "folder"),
    [
        ("atlas2010_wp_eta_7tev", "nearby"),
        ("atlas2010_z_y_7tev", "nearby"),
        ("cms_wp_eta_7tev", "nearby"),
        ("d0_z_ppbar", "other"),
    ],
)
def test_twins(data, stem, folder, order):
    ours = sm.load_observable(data.file("applgrid", stem), order=order, antiproton="ppbar" in stem)
    twin = sm.load_observable(data.file(folder, stem), order=order)
    found, expected = sm.convolve(data.pdf(NNPDF), [ours, twin], backend="numpy")
    np.testing.assert_allclose(found.members, expected.members, rtol=1e-8)


def reference(path):
    with uproot.open(path) as file:
        return file["grid/reference"].values()


@pytest.mark.parametrize(
    ("stem", "rtol"),
    [
        ("d0_z_ppbar", 0.03),
        ("hw_13tev_amcfast", 0.04),
        ("ttbar-xsectot-8tev", 0.05),
        ("ttbar_y_7tev", 0.08),
    ],
)
def test_stored_references(data, stem, rtol):
    """The generators used other PDFs, which differ most in the gluon of the top pairs."""
    path = data.file("applgrid", stem)
    (found,) = sm.convolve(data.pdf(NNPDF), path, backend="numpy")
    np.testing.assert_allclose(found.central, reference(path), rtol=rtol)


def test_the_jet_reference_but_for_its_rapidity_interval(data):
    """Only the weights are divided by 2 (4.4 - 3.6). The last bins reach x near 1."""
    path = data.file("applgrid", "atlas-incljets-r06-arxiv-1112")
    (found,) = sm.convolve(data.pdf(NNPDF), path, backend="numpy")
    np.testing.assert_allclose(1.6 * found.central[:3], reference(path)[:3], rtol=0.08)


def test_a_photon_grid_and_an_unfilled_one(data):
    photon = sm.load_observable(data.file("applgrid", "photon_induced_amcfast"))
    assert sm.describe(photon)["flavours"] == [22]
    with uproot.open(path := data.file("applgrid", "ttbar_mass_7tev")) as file:
        assert not any(each.values().any() for each in file.values(filter_classname="TH3D"))
    with pytest.raises(sm.InputError, match="no bin has a PDF uncertainty"):
        sm.reduce(data.pdf(NNPDF), path, backend="numpy")


def test_an_antiproton_beam_raises_the_top_rate(data):
    path = data.file("applgrid", "ttbar_y_7tev")
    pp, ppbar = (sm.load_observable(path, antiproton=flag).weights for flag in (False, True))
    assert (pp.hadrons, ppbar.hadrons) == ((2212, 2212), (2212, -2212))
    first, second = sm.convolve(
        data.pdf(NNPDF), [path, sm.load_observable(path, antiproton=True)], backend="numpy"
    )
    assert (second.central > 1.02 * first.central).all()  # valence quarks meet valence antiquarks


def edit(monkeypatch, **changes):
    """Make ROOT files seem to have these records changed, or added."""

    class Edited(root.Folder):
        def __init__(self, folder):
            super().__init__(folder)
            self.stored, self.names = self.names, self.names | set(changes)

        def numbers(self, name):
            stored = super().numbers(name) if name in self.stored else None
            return np.array(changes.get(name, np.array)(stored))

    monkeypatch.setattr(root, "Folder", Edited)


@pytest.mark.parametrize(
    "changes",
    [
        {"Novel": list},
        {"State": lambda s: s + 7 * (np.arange(len(s)) == 9)},
        {"State": lambda s: s[1:]},
    ],
)
def test_what_is_unknown_is_refused(data, monkeypatch, changes):
    edit(monkeypatch, **changes)
    with pytest.raises(sm.InputError, match="does not know"):
        root.read_root(data.file("applgrid", "ttbar_y_7tev"), None, False)


def test_protons_at_the_tevatrons_energy_are_doubted(data, monkeypatch):
    edit(monkeypatch, State=lambda state: np.where(state == 7000, 1960, state))
    pp, ppbar = (
        root.read_root(data.file("applgrid", "ttbar_y_7tev"), 0, flag) for flag in (False, True)
    )
    assert "@antiproton" in pp.doubts[0] and not ppbar.doubts


def test_the_state_of_may_2019(data):
    paths = [data.more(f"applgrid/amcblast_{month}2019_hw.root") for month in ("apr", "may")]
    april, may = sm.convolve(data.pdf(NNPDF), paths, backend="numpy")
    np.testing.assert_allclose(may.central, april.central, rtol=1e-4)


def test_combined_bins_and_corrections(data, monkeypatch):
    path = data.file("applgrid", "atlas-incljets-r06-arxiv-1112")
    with uproot.open(path) as file:
        correction = np.prod(root.Folder(file["grid"]).vectors("Corrections"), axis=0)
        widths = file["grid/reference"].axis().widths()
    assert (abs(correction - 1) < 0.5).all() and (correction != 1).any()
    plain = sm.load_observable(path)
    edit(
        monkeypatch,
        State=lambda state: state + (np.arange(10) == 7),
        CombineBins=lambda _: [1.5, 3.5, 2.5],
    )
    joined = sm.Observable(
        "joined", path, "applgrid", "", (0, 1, 2), content=root.read_root(path, None, False)
    )
    apart, together = sm.convolve(data.pdf(NNPDF), [plain, joined], backend="numpy", cache=False)
    expected = np.add.reduceat(apart.central * correction * widths, [0, 1, 4])
    np.testing.assert_allclose(together.central, expected / np.add.reduceat(widths, [0, 1, 4]))


def channels(name):
    """Each channel as {(first, second): factor}, the gluon as 21."""
    return [
        dict(luminosities.as_channel(matrix, 2)) for matrix in luminosities.built_in(name, None)
    ]


def test_every_built_in_luminosity_has_applgrids_count_of_channels():
    counts = {
        "mcfm-z": 12,
        "mcfm-zjet": 33,
        "dis": 3,
        "basic": 121,
        "vrapzLO": 2,
        "vrapzNLO": 6,
        "vrapzNNLO": 19,
    }
    counts |= dict.fromkeys(("mcfm-wp", "mcfm-wm"), 6) | dict.fromkeys(("mcfm-wpc", "mcfm-wmc"), 10)
    counts |= dict.fromkeys(("mcfm-wpjet", "mcfm-wmjet", "mcfm-TT", "mcfm-BB", "mcfm-CC"), 7)
    counts |= dict.fromkeys(("nlojet", "nlojetpp", "jetrad"), 7)
    assert {name: len(channels(name)) for name in luminosities.BUILT_IN} == counts


@pytest.mark.parametrize(
    ("name", "partons"),
    [("nlojet", 13), ("nlojetpp", 13), ("jetrad", 13), ("basic", 11), ("mcfm-zjet", 11)],
)
def test_inclusive_luminosities_hold_each_pair_once(name, partons):
    terms = [term for channel in channels(name) for term in channel.items()]
    assert len(terms) == len(dict(terms)) == partons**2
    assert set(dict(terms).values()) == {1}


@pytest.mark.parametrize("ending", ["", "jet", "c"])
def test_w_minus_is_the_conjugate_of_w_plus(ending):
    conjugated = [
        {tuple(p if p == 21 else -p for p in pair): factor for pair, factor in channel.items()}
        for channel in channels(f"mcfm-wp{ending}")
    ]
    assert channels(f"mcfm-wm{ending}") == conjugated
    first = {(21, -1): 0.049284, (21, -3): 0.950625} if ending == "c" else {(-1, 2): 0.950625}
    assert {
        pair: conjugated[0][tuple(p if p == 21 else -p for p in pair)] for pair in first
    } == pytest.approx(first)


def test_a_stored_ckm_matrix_weights_stored_combinations():
    numbers = np.array([2.5, 0.5, 1.5, 2.5, -3.5, 1.5, 1.5, 0.5, 2.5, 1.5])
    ckm = np.array([0.9, 0.3, 0.1, 0, 0, 0, 0, 0, 0])
    found = [
        dict(luminosities.as_channel(m, 2)) for m in luminosities.from_combinations(numbers, ckm)
    ]
    assert found == [{(2, -3): pytest.approx(0.09)}, {(21, 2): pytest.approx(0.91)}]

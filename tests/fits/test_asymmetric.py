"""`nuisances --asymmetric`: every format keeps the up and down errors."""

import json
from pathlib import Path

import numpy as np
import pyhf
import pytest
import uproot
import yaml

import samples
import smpdf_jax as sm
from oracles import pair_errors

SAMPLES = {"sig": samples.lopsided(seed=1, size=300), "tt": samples.lopsided(seed=2)}


def members_in(spec, process):
    """[bin, (nominal, up, down, up, ...)] of the first channel, as pyhf would make them."""
    (sample,) = (each for each in spec["channels"][0]["samples"] if each["name"] == process)
    nominal, columns = np.array(sample["data"]), []
    for modifier in sample["modifiers"]:
        data = modifier["data"]
        if modifier["type"] == "histosys":
            columns += [data["hi_data"], data["lo_data"]]
        if modifier["type"] == "normsys":
            columns += [nominal * data["hi"], nominal * data["lo"]]
    return np.column_stack([nominal, *columns])


def worst(new, old):
    return np.abs(1 - pair_errors(new) / pair_errors(old)).max()


def test_every_format_has_the_same_asymmetric_templates(tmp_path):
    result = sm.nuisances(SAMPLES, error_type="hessian", asymmetric=True)
    result.write(tmp_path, sm.CHOICES["format"])
    spec = pyhf.Workspace(json.loads((tmp_path / "workspace.json").read_text()))
    symmetric = sm.nuisances(SAMPLES, error_type="hessian").workspace()
    assert result.n_eig <= 10 and result.combination_error < 0.05

    channel, stored = spec.channels[0], np.load(tmp_path / "nuisances.npz")
    table = yaml.safe_load((tmp_path / f"table_{channel}.yaml").read_text())
    for i, (name, values) in enumerate(SAMPLES.items()):
        new = members_in(spec, name)
        assert (
            worst(new, values)
            <= result.max_error + 1e-9
            < 0.05
            < worst(members_in(symmetric, name), values)
        )
        with uproot.open(tmp_path / "shapes.root") as file:
            np.testing.assert_allclose(file[f"{channel}/{name}_pdf_1Down"].values(), new[:, 2])
        first = table["dependent_variables"][i]["values"][0]["errors"][0]["asymerror"]
        np.testing.assert_allclose([first["plus"], first["minus"]], new[0, 1:3] - new[0, 0])
        down = stored["nominal"][i] + stored["even_shifts"][i] - stored["shifts"][i]
        np.testing.assert_allclose(down.T, new[:, 2::2])


def test_a_models_one_sided_parameters_stay_so(smpdf):
    rates = SAMPLES["tt"].sum(axis=0)
    factors = (rates[1:] / rates[0]).reshape(-1, 2)
    modifiers = [
        {"name": f"pdf{i}", "type": "normsys", "data": {"hi": up, "lo": down}}
        for i, (up, down) in enumerate(factors.tolist())
    ]
    modifiers.append({"name": "mu", "type": "normfactor", "data": None})
    old = {
        "channels": [
            {"name": "SR", "samples": [{"name": "tt", "data": [900.0], "modifiers": modifiers}]}
        ],
        "observations": [{"name": "SR", "data": [900.0]}],
        "measurements": [{"name": "fit", "config": {"poi": "mu", "parameters": []}}],
        "version": "1.0.0",
    }
    Path("old.json").write_text(json.dumps(old))
    lines = [
        "imax 1\njmax 1\nkmax *\nbin SR\nobservation 900\nbin SR SR\nprocess sig tt\nprocess 0 1\nrate 5 900"
    ]
    lines += [f"pdf{i} lnN - {down}/{up}" for i, (up, down) in enumerate(factors.tolist())]
    Path("old.txt").write_text("\n".join(lines) + "\n")
    for model in ("old.json", "old.txt"):
        smpdf("nuisances", "--model", model, "--replace", "pdf*", "--asymmetric")

    new = members_in(json.loads(Path("output/workspace.json").read_text()), "tt")
    assert new.shape[1] <= 5 and worst(new, members_in(old, "tt")) < 0.05
    line = next(
        each for each in Path("output/datacard.txt").read_text().splitlines() if "pdf_1" in each
    )
    np.testing.assert_allclose(
        np.array(line.split()[-1].split("/"), float), new[0, [2, 1]] / 900, 1e-6
    )


def test_an_asymmetric_basis_keeps_its_meaning_and_needs_the_flag(tmp_path):
    first = sm.nuisances(SAMPLES["sig"], error_type="hessian", asymmetric=True)
    basis = {"error_type": "hessian", "basis": first.write(tmp_path, "npz")[0]}
    both = sm.nuisances(SAMPLES, asymmetric=True, tolerance=0.1, **basis)
    for name, sides in first.samples[0].sides.items():
        np.testing.assert_allclose(both.samples[0].sides[name][:2], sides[:2], atol=1e-9)
    assert worst(members_in(both.workspace(), "tt"), SAMPLES["tt"]) < 0.1
    with pytest.raises(sm.InputError, match="Make one run of all"):  # the old ones overshoot
        sm.nuisances(SAMPLES, asymmetric=True, tolerance=0.02, **basis)
    with pytest.raises(sm.InputError, match="Give --asymmetric"):
        sm.nuisances(SAMPLES, **basis)


def test_members_that_are_no_pairs():
    with pytest.raises(sm.InputError, match="needs the pairs"):
        sm.nuisances(samples.histogram(), error_type="replicas", asymmetric=True)
    with pytest.warns(sm.SmpdfWarning, match="--asymmetric has no effect"):
        assert not sm.nuisances(
            samples.histogram(), error_type="symmhessian", asymmetric=True
        ).asymmetric

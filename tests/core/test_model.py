import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import scmpwf_lab as sl
from scmpwf_lab.core.checks import values_of
from scmpwf_lab.kernels.arrays import dagger
from tests.toys import NAMES, dimer_chain, graphene, some_k, toy


def test_bloch_sums_of_a_chain_in_both_gauges():
    chain, k = dimer_chain(-1.0, -0.4), 0.13
    phase = np.exp(2j * np.pi * k)
    periodic = -1.0 - 0.4 / phase
    assert_allclose(chain.hamiltonian([k], gauge="periodic")[0, 0, 1], periodic)
    assert_allclose(chain.hamiltonian([k])[0, 0, 1], periodic * np.exp(1j * np.pi * k * 0.8))
    assert_allclose(chain.energies([[k, 0, 0]]), [[-abs(periodic), abs(periodic)]])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("gauge", ["relative", "periodic"])
def test_both_gauges_solve_for_the_same_bands(name, gauge):
    model, k = toy(name), some_k()
    energies, c = model.eigenstates(k, gauge=gauge)
    h, s = model.hamiltonian(k, gauge=gauge), model.overlap(k, gauge=gauge)
    assert_allclose(energies, model.energies(k), atol=1e-10)
    assert_allclose(h @ c, s @ c * energies[:, None], atol=1e-10)
    assert np.abs(dagger(c) @ s @ c - np.eye(model.size)).max() < 1e-11


@pytest.mark.parametrize("gauge", ["relative", "periodic"])
@pytest.mark.parametrize("name", ["hamiltonian", "position"])
def test_gradients_equal_differences(name, gauge):
    model, k = toy("spinor screw"), some_k(2)
    for axis, step in enumerate(1e-5 * model.lattice.T / (2 * np.pi)):
        ahead, behind = (model.operator(name, k + d, gauge=gauge) for d in (step, -step))
        found = model.gradient(name, k, gauge=gauge)[:, axis]
        assert_allclose(found, (ahead - behind) / 2e-5, atol=1e-7)


def test_the_reduced_position_obeys_the_papers_hermiticity_relation(cacuo2):
    k = some_k(2)
    position = cacuo2.operator("position", k)
    expected = position - 1j * cacuo2.gradient("overlap", k)
    assert_allclose(dagger(position), expected, atol=1e-6)


def test_degenerate_collinear_states_keep_a_pure_spin():
    model, k = toy("collinear antiferromagnet"), some_k()
    energies, c = model.eigenstates(k)
    assert_allclose(energies[:, ::2], energies[:, 1::2], atol=1e-10)
    spin = np.einsum("kib,kij,kjb->kb", c.conj(), model.operator("spin", k)[:, 2], c)
    assert_allclose(np.abs(spin), 1)


def test_a_model_is_immutable_and_owns_its_arrays():
    chain = dimer_chain()
    h = np.array(chain.matrices["hamiltonian"])
    model = chain.replace(matrices={"hamiltonian": h})
    h[:] = 0
    assert_array_equal(model.matrices["hamiltonian"], chain.matrices["hamiltonian"])
    with pytest.raises(AttributeError):
        model.fermi_level = 1
    with pytest.raises(ValueError, match="read-only"):
        model.matrices["hamiltonian"][0] = 0
    with pytest.raises(TypeError):
        model.matrices["overlap"] = h


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_wannier_model_travels_with_its_deferred_operators(clone):
    model = sl.wannierize(toy("zigzag chain"), mesh=4).model
    twin = clone(model)
    assert twin.labels == model.labels
    for name, matrices in model.matrices.items():
        assert_array_equal(twin.matrices[name], matrices)


def test_new_matrices_do_not_inherit_a_symmetry_they_may_break():
    model = toy("buckled layer")
    h = model.matrices["hamiltonian"] + 0.01 * model.matrices["spin"][:, 2]
    in_field = model.replace(matrices={**model.matrices, "hamiltonian": h})
    assert (len(in_field.symmetry), len(sl.find_symmetry(in_field).symmetry)) == (1, 12)
    assert model.replace(electrons=2).symmetry is model.symmetry


def test_ambiguous_input_is_refused():
    with pytest.raises(sl.InputError, match="Three points"):
        dimer_chain().energies([0, 0.25, 0.5])
    with pytest.raises(sl.InputError, match="one name per atom"):
        sl.Crystal(np.eye(3), "Fe", np.eye(2, 3) / 2)


@pytest.mark.parametrize(
    "function",
    ["band_structure", "hoppings", "spreads", "symmetry_error", "find_symmetry", "wannierize"],
)
def test_a_result_given_for_its_model_is_explained(function):
    with pytest.raises(sl.InputError, match=r"as \.model"):
        getattr(sl, function)(sl.wannierize(dimer_chain()))


def test_no_k_points_give_no_bands():
    assert graphene().energies(np.empty((0, 3))).shape == (0, 2)


@pytest.mark.parametrize(
    ("k", "message"),
    [
        ([[0, 0, 0, 0]], "shape"),
        ([np.nan, 0, 0], "NaN"),
        ("G", "real numbers"),
        ([1j, 0, 0], "real"),
    ],
)
def test_bad_k_is_refused(k, message):
    with pytest.raises(sl.InputError, match=message):
        graphene().energies(k)


def test_unknown_names_get_a_suggestion():
    with pytest.raises(sl.InputError, match="Did you mean 'periodic'"):
        graphene().hamiltonian([0, 0], gauge="perodic")
    with pytest.raises(sl.InputError, match="no 'spin'"):
        graphene().operator("spin", [0, 0])


def test_invalid_matrices_are_refused():
    chain = dimer_chain()
    h = chain.matrices["hamiltonian"]
    skew = h + np.triu(np.ones((2, 2)), 1)
    for changes, message in [
        ({"matrices": {"hamiltonian": skew}}, "not Hermitian"),
        ({"matrices": {"hamiltonian": h * np.nan}}, "NaN"),
        ({"matrices": {"hamiltonian": h[:, :1]}}, "must have shape"),
        ({"matrices": {"hamiltonian": h, "overlop": h}}, "Did you mean 'overlap'"),
        ({"matrices": {"overlap": h}}, "hamiltonian"),
        ({"cells": np.abs(chain.cells) * [[1], [2], [1]]}, "without its opposite"),
        ({"cells": 0 * chain.cells}, "twice"),
        ({"cells": chain.cells[:, ::-1]}, "not periodic"),
        ({"spin_mode": "collinear"}, "spin"),
        ({"provenance": {"when": object()}}, "JSON"),
    ]:
        with pytest.raises(sl.InputError, match=message):
            chain.replace(**changes)


def test_an_overlap_that_is_not_positive_names_the_k_point():
    chain = dimer_chain()
    broken = chain.replace(
        matrices={"hamiltonian": (h := chain.matrices["hamiltonian"]), "overlap": h}
    )
    with pytest.raises(sl.InputError, match=r"not positive definite at k = \[0.25"):
        broken.energies([0.25])


def test_an_orthonormal_model_refuses_an_unknown_gauge_for_its_overlap():
    with pytest.raises(sl.InputError, match="Did you mean 'periodic'"):
        graphene().overlap([0, 0, 0], gauge="periodc")


@pytest.mark.parametrize("values", [[0, [1, 2]], [[0, 1]], "0 1", None, []])
def test_a_list_of_values_must_be_flat(values):
    with pytest.raises(sl.InputError, match="energies"):
        values_of(values, "energies")

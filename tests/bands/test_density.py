import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid
from scipy.special import ellipk

import scmpwf_lab as sl
from tests.toys import ellipsoid, graphene, lopsided, toy


def hypercubic(dimensions):
    unit = np.eye(dimensions, dtype=int)
    hoppings = [("A", "A", cell, -1.0) for cell in unit]
    return sl.tight_binding(unit, [("A", [0] * dimensions, "s")], hoppings)


def test_a_chain_a_square_lattice_and_free_electrons_have_their_densities():
    e = np.array([-1.5, -0.7, 0.4, 1.1])
    assert_allclose(
        sl.density_of_states(hypercubic(1), e)["density"], 2 / np.pi / np.sqrt(4 - e**2), rtol=0.003
    )
    expected = ellipk(1 - e**2 / 16) / np.pi**2
    assert_allclose(sl.density_of_states(hypercubic(2), e)["density"], expected, rtol=0.003)
    states = sl.density_of_states(ellipsoid(), [0.5, 0.8], mesh=100)
    assert_allclose(states["density"], np.sqrt(states["energy"] / 7) / (2 * np.pi**2), rtol=0.01)


@pytest.mark.parametrize("model", [lopsided, lambda: toy("spinor screw")])
def test_the_parts_add_up_and_each_holds_its_orbitals(model):
    model = model()
    bands = model.energies(np.random.default_rng(0).random((200, 3)))
    energies = np.linspace(bands.min() - 1, bands.max() + 1, 20000)
    shells = ",".join({orbital.shell for orbital in model.orbitals})
    groups = {f"atom {n}": f"S{n}:{shells}" for n in (1, 2, 3)}
    states = sl.density_of_states(model, energies, mesh=6, weights=groups)
    assert_allclose(states["projected"].sum("group"), states["density"], atol=1e-9)
    assert_allclose(states["projected"].integrate("energy"), model.size / 3, rtol=0.005)
    summed = cumulative_trapezoid(states["density"], energies, initial=0)
    assert_allclose(summed, states["electrons"], atol=0.005 * model.size)


@given(st.floats(0.05, 3.95))
def test_the_fermi_level_inverts_the_count(electrons):
    # At the saddle points some tetrahedra are flat, so the count has a step.
    assume(abs(abs(electrons - 2) - 0.5) > 0.03)
    level = sl.fermi_level(graphene(), electrons, mesh=30)
    count = sl.density_of_states(graphene(), [level], mesh=30)["electrons"].item()
    assert count == pytest.approx(electrons, abs=1e-6)


def test_energies_keep_their_order_and_a_molecule_is_refused(water):
    mixed = sl.density_of_states(graphene(), [1, -2, 1], mesh=12)["electrons"].values
    assert mixed[0] == mixed[2] > 2 > mixed[1]
    with pytest.raises(sl.InputError, match="molecule"):
        sl.density_of_states(water)

"""One rule for the DFT run of every material: PBE, dzp, and spin-orbit coupling afterwards."""

from fractions import Fraction
from math import ceil, lcm
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import chemical_symbols

import scmpwf_lab as sl
from recipes.gpaw_run import ground_state
from scmpwf_lab.core.kpoints import MeshShape
from scmpwf_lab.symmetry.mesh import mesh_for_length, symmetric_mesh

from .materials import Material

_GRID_SPACING, _SUPERCELL = 0.17, 32.0  # angstrom
_TRANSITION_METALS = {*chemical_symbols[21:31], *chemical_symbols[39:49], *chemical_symbols[72:81]}


def dft_model(material: Material, path: Path) -> sl.Model:
    """Magnetised along z, if at all. The .gpw file at `path` is reused if it is there."""
    grid, mesh = divisions(material.atoms)
    rule: dict[str, Any] = {
        "grid": grid,
        "mesh": mesh,
        "xc": "PBE",
        "symmetry": {"symmorphic": False},
    }
    rule["with_empty_shells"] = _TRANSITION_METALS & set(material.atoms.symbols)
    calc = ground_state(path, material.atoms.copy(), **rule | material.settings)
    return sl.from_gpaw(calc, spin_orbit=True)


def divisions(atoms: Atoms) -> tuple[MeshShape, MeshShape]:
    """A real-space grid and a k-mesh that the space group maps onto themselves."""
    crystal = sl.Crystal(atoms.cell[:], atoms.get_chemical_symbols(), atoms.positions)
    orbitals = [sl.Orbital("1s", site, "1s", l=0, m=0) for site in range(len(atoms))]
    bare = sl.Model(crystal, orbitals, [(0, 0, 0)], {"hamiltonian": [np.eye(len(atoms))]})
    group = sl.find_symmetry(bare).symmetry
    shifts = crystal.reduced(group.translations).ravel()
    unit = lcm(2, *(Fraction(x).limit_denominator(12).denominator for x in shifts))
    a, b, c = (unit * ceil(length / _GRID_SPACING / unit) for length in atoms.cell.lengths())
    dual = sl.Crystal(crystal.reciprocal, [], [])  # Its k-meshes are the crystal's own grids.
    return symmetric_mesh(dual, group, (a, b, c)), mesh_for_length(crystal, group, _SUPERCELL)

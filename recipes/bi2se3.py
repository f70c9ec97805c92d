"""The topological insulator Bi2Se3 with spin-orbit coupling: python -m recipes.bi2se3"""

import numpy as np
from ase import Atoms

from scmpwf_lab.io.gpaw.reader import from_gpaw

from .compact import write_example
from .gpaw_run import ground_state, work_folder


def main() -> None:
    """Run GPAW and write the example."""
    a, c, bismuth, selenium = 4.138, 28.64, 0.399, 0.206
    # Two vectors lie in the layers, so that the cleavage plane is (0, 0, 1).
    cell = [(a, 0, 0), (-a / 2, a * 3**0.5 / 2, 0), (0, a / 3**0.5, c / 3)]
    heights = c * np.array([bismuth, -bismuth, 0, selenium, -selenium])
    atoms = Atoms("Bi2Se3", cell=cell, positions=np.outer(heights, (0, 0, 1)), pbc=True)
    atoms.wrap(center=(0.5, 0.5, 0))
    # The threefold axis keeps only grids with equal divisions.
    path = work_folder(__doc__) / "Bi2Se3.gpw"
    calc = ground_state(path, atoms, grid=(48, 48, 48), mesh=(6, 6, 6), xc="PBE")
    write_example(from_gpaw(calc, spin_orbit=True), "Bi2Se3")


if __name__ == "__main__":
    main()

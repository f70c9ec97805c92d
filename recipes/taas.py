"""The Weyl semimetal TaAs with spin-orbit coupling: python -m recipes.taas"""

from ase import Atoms

from scmpwf_lab.io.gpaw.reader import from_gpaw

from .compact import write_example
from .gpaw_run import ground_state, work_folder


def tantalum_arsenide() -> Atoms:
    """The primitive cell of the body-centred tetragonal lattice."""
    a, c, u = 3.437, 11.656, 0.4176
    cell = [(a, 0, 0), (0, a, 0), (a / 2, a / 2, c / 2)]
    positions = [(0, 0, 0), (0, a / 2, c / 4), (0, 0, u * c), (0, a / 2, (u + 1 / 4) * c)]
    atoms = Atoms("Ta2As2", cell=cell, positions=positions, pbc=True)
    atoms.wrap()
    return atoms


def main() -> None:
    """Run GPAW and write the example."""
    # In this cell the mirrors keep only grids with equal divisions; others move the Weyl points.
    calc = ground_state(
        work_folder(__doc__) / "TaAs.gpw",
        tantalum_arsenide(),
        grid=(28, 28, 28),
        mesh=(6, 6, 6),
        xc="PBE",
        setups={"Ta": "5"},
        symmetry={"symmorphic": False},
    )
    write_example(from_gpaw(calc, spin_orbit=True), "TaAs")


if __name__ == "__main__":
    main()

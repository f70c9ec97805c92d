"""Zincblende HgS with spin-orbit coupling: python -m recipes.hgs"""

from ase.build import bulk

from scmpwf_lab.io.gpaw.reader import from_gpaw

from .compact import write_example
from .gpaw_run import ground_state, work_folder


def main() -> None:
    """Run GPAW and write the example."""
    atoms = bulk("HgS", "zincblende", a=5.85)  # The paper labels this as bohr, but it is angstrom.
    calc = ground_state(work_folder(__doc__) / "HgS.gpw", atoms, grid=(24,) * 3, mesh=(12,) * 3)
    write_example(from_gpaw(calc, spin_orbit=True), "HgS")


if __name__ == "__main__":
    main()

"""fcc platinum with spin-orbit coupling: python -m recipes.pt"""

from ase.build import bulk

from scmpwf_lab.io.gpaw.reader import from_gpaw

from .compact import write_example
from .gpaw_run import ground_state, work_folder


def main() -> None:
    """Run GPAW and write the example."""
    atoms = bulk("Pt", "fcc", a=3.92)
    calc = ground_state(work_folder(__doc__) / "Pt.gpw", atoms, grid=(16,) * 3, mesh=(16,) * 3)
    write_example(from_gpaw(calc, spin_orbit=True), "Pt")


if __name__ == "__main__":
    main()

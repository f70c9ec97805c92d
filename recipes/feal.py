"""Ferromagnetic B2 FeAl with spin-orbit coupling: python -m recipes.feal"""

from ase import Atoms

from scmpwf_lab.core.units import BOHR
from scmpwf_lab.io.gpaw.reader import from_gpaw

from .compact import write_example
from .gpaw_run import ground_state, work_folder


def main() -> None:
    """Run GPAW and write the example."""
    sites = [(0, 0, 0), (0.5, 0.5, 0.5)]
    atoms = Atoms(
        "FeAl", cell=[5.364 * BOHR] * 3, scaled_positions=sites, pbc=True, magmoms=[0.8, 0]
    )
    calc = ground_state(work_folder(__doc__) / "FeAl.gpw", atoms, grid=(20,) * 3, mesh=(12,) * 3)
    write_example(from_gpaw(calc, spin_orbit=True, magnetization_axis=(0, 0, 1)), "FeAl")


if __name__ == "__main__":
    main()

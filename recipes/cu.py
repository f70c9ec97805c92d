"""fcc copper: python -m recipes.cu"""

from ase.build import bulk

from scmpwf_lab.io.gpaw.reader import from_gpaw

from .compact import write_example
from .gpaw_run import ground_state, work_folder


def main() -> None:
    """Run GPAW and write the example."""
    atoms = bulk("Cu", "fcc", a=3.603)  # At low temperature, where oscillations are measured.
    path = work_folder(__doc__) / "Cu.gpw"
    # The Fermi level of the usual 16^3 mesh is 0.1 eV off.
    calc = ground_state(path, atoms, grid=(16,) * 3, mesh=(24,) * 3, with_empty_shells=["Cu"])
    write_example(from_gpaw(calc), "Cu")


if __name__ == "__main__":
    main()

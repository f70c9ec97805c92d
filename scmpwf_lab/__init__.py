"""Symmetry conserving maximally projected Wannier functions.

Names are imported at their first use, so that `import scmpwf_lab` is quick and loads no
plotting, widget or DFT library.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .core.version import VERSION as __version__

if TYPE_CHECKING:
    from . import examples, plots, widgets
    from .bands.plane import band_plane
    from .bands.structure import band_structure
    from .berry.fields import add_field, rotate_magnetization
    from .berry.local import berry_curvature, berry_matrices, quantum_metric
    from .berry.transport import (
        anomalous_hall,
        anomalous_nernst,
        berry_dipole,
        optical_conductivity,
        orbital_magnetization,
        spin_hall,
    )
    from .core.crystal import Crystal
    from .core.errors import (
        ConvergenceWarning,
        FileError,
        InputError,
        LocalizationWarning,
        MissingDependencyError,
        ScmpwfError,
        ScmpwfWarning,
        SingularProjectionError,
        SymmetryError,
    )
    from .core.model import Model
    from .core.orbitals import Orbital
    from .core.projected_bands import ProjectedBands
    from .io.files import read, write
    from .io.fplo.projectors import read_projectors
    from .io.gpaw.reader import from_gpaw
    from .io.pyscf.reader import from_pyscf
    from .io.script import export_script
    from .io.setup_file import read_setup
    from .io.tight_binding import tight_binding
    from .symmetry.averaging import symmetrize
    from .symmetry.detection import find_symmetry
    from .symmetry.report import symmetry_error
    from .wannier.closure import complete_projectors
    from .wannier.hoppings import hoppings
    from .wannier.hybrids import bond_orbitals, hybrid_orbitals
    from .wannier.localization import spreads
    from .wannier.preview import projector_on_grid
    from .wannier.projectors import Contribution, MolecularOrbital, Projector
    from .wannier.result import Wannierization
    from .wannier.setup import Setup
    from .wannier.suggestion import suggest
    from .wannier.wannierize import wannierize
    from .wannier.window import Window
    from .widgets.lab import Lab

_SUBPACKAGES = ("examples", "plots", "widgets")
_NAMES_BY_MODULE = {
    "bands.plane": "band_plane",
    "bands.structure": "band_structure",
    "berry.fields": "add_field rotate_magnetization",
    "berry.local": "berry_curvature berry_matrices quantum_metric",
    "berry.transport": "anomalous_hall anomalous_nernst berry_dipole optical_conductivity "
    "orbital_magnetization spin_hall",
    "core.crystal": "Crystal",
    "core.errors": "ConvergenceWarning FileError InputError LocalizationWarning "
    "MissingDependencyError ScmpwfError ScmpwfWarning SingularProjectionError "
    "SymmetryError",
    "core.model": "Model",
    "core.orbitals": "Orbital",
    "core.projected_bands": "ProjectedBands",
    "io.files": "read write",
    "io.fplo.projectors": "read_projectors",
    "io.gpaw.reader": "from_gpaw",
    "io.pyscf.reader": "from_pyscf",
    "io.script": "export_script",
    "io.setup_file": "read_setup",
    "io.tight_binding": "tight_binding",
    "symmetry.averaging": "symmetrize",
    "symmetry.detection": "find_symmetry",
    "symmetry.report": "symmetry_error",
    "wannier.closure": "complete_projectors",
    "wannier.hoppings": "hoppings",
    "wannier.hybrids": "bond_orbitals hybrid_orbitals",
    "wannier.localization": "spreads",
    "wannier.preview": "projector_on_grid",
    "wannier.projectors": "Contribution MolecularOrbital Projector",
    "wannier.result": "Wannierization",
    "wannier.setup": "Setup",
    "wannier.suggestion": "suggest",
    "wannier.wannierize": "wannierize",
    "wannier.window": "Window",
    "widgets.lab": "Lab",
}

__all__ = [
    "Contribution",
    "ConvergenceWarning",
    "Crystal",
    "FileError",
    "InputError",
    "Lab",
    "LocalizationWarning",
    "MissingDependencyError",
    "Model",
    "MolecularOrbital",
    "Orbital",
    "ProjectedBands",
    "Projector",
    "ScmpwfError",
    "ScmpwfWarning",
    "Setup",
    "SingularProjectionError",
    "SymmetryError",
    "Wannierization",
    "Window",
    "__version__",
    "add_field",
    "anomalous_hall",
    "anomalous_nernst",
    "band_plane",
    "band_structure",
    "berry_curvature",
    "berry_dipole",
    "berry_matrices",
    "bond_orbitals",
    "complete_projectors",
    "examples",
    "export_script",
    "find_symmetry",
    "from_gpaw",
    "from_pyscf",
    "hoppings",
    "hybrid_orbitals",
    "optical_conductivity",
    "orbital_magnetization",
    "plots",
    "projector_on_grid",
    "quantum_metric",
    "read",
    "read_projectors",
    "read_setup",
    "rotate_magnetization",
    "spin_hall",
    "spreads",
    "suggest",
    "symmetrize",
    "symmetry_error",
    "tight_binding",
    "wannierize",
    "widgets",
    "write",
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f".{name}", __name__)
    for module, names in _NAMES_BY_MODULE.items():
        if name in names.split():
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

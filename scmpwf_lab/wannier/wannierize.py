"""The method from end to end: a Model or projected bands in, a small orthonormal Model out."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..core.cache import remember
from ..core.checks import check_flag, positive_number
from ..core.errors import InputError
from ..core.kpoints import MeshShape, mesh_shape
from ..core.matrices import Deferred, Matrices, used_cells
from ..core.model import Model
from ..core.operations import Symmetry
from ..core.projected_bands import ProjectedBands, Source, check_source
from ..core.version import VERSION
from ..kernels.arrays import Array
from ..symmetry.mesh import mesh_for_length
from .automatic import automatic_setup
from .caveats import approximations, source_symmetry_error
from .localization import FEWEST_DIVISIONS, warn_of_slow_decay
from .operators import deferred_operators, to_real_space
from .plan import Plan
from .projection import Projection, WeakestProjection, weakest_projection
from .projectors import AnyProjector, Projectors, check_window, projector_list
from .result import Wannierization
from .setup import Setup
from .states import BandBasis, mesh_states
from .window import ALL_BANDS, Window

#: The default mesh has a supercell this thick, in angstrom: 16^3 for bcc Fe.
DEFAULT_SUPERCELL = 32.0


def wannierize(
    model: Source,
    projectors: Projectors | None = None,
    *,
    window: Window | None = None,
    mesh: int | Sequence[int] | None = None,
    cutoff: float | None = None,
    threshold: float = 0.0,
    semicore: bool = True,
    symmetry: bool = True,
) -> Wannierization:
    """Project a model's bands onto local orbitals and orthonormalise them.

    w(k) = Psi h C+ S U / sqrt(O), the paper's Eq. maxprojWFs. The eigenstates of the last mesh
    are kept with the model, so another window or set of projectors costs little.

    Parameters
    ----------
    model : Model or ProjectedBands
        A DFT, tight-binding or Wannier model, or the bands of a plane-wave code, whose trial
        orbitals then stand for the model's orbitals.
    projectors : str, Projector, MolecularOrbital, or a list of them
        They must be closed under the model's symmetry. By default all orbitals, which is the
        paper's automatic mode.
    window : Window
        For projectors without their own; by default all bands count fully.
    mesh : int or ints
        Divisions of the Gamma-centred mesh; by default at least 7, for a supercell of 32
        angstrom. Projected bands have their own.
    cutoff : float
        The longest distance between centres to keep, in angstrom; by default all that the mesh
        determines.
    threshold : float
        Blocks of elements between centres with a smaller norm, in each operator's unit, are
        dropped.
    semicore : bool
        Whether the automatic mode keeps the shells of isolated bands below -15 eV.
    symmetry : bool
        False sums over the full mesh, symmetrises nothing and gives a model without symmetry.

    Examples
    --------
    >>> import scmpwf_lab as sl
    >>> dft = sl.examples.load("CaCuO2")
    >>> wannierize(dft, "Cu:3dx2-y2", window=Window(-1, 1, lower=2, upper=2)).model.size
    1
    """
    check_source(model)
    check_flag(semicore, "semicore")
    check_flag(symmetry, "symmetry")
    check_window(window)
    cutoff = None if cutoff is None else positive_number(cutoff, "cutoff", or_zero=True)
    threshold = positive_number(threshold, "threshold", or_zero=True)
    group = model.symmetry if symmetry else Symmetry.trivial(model.size)
    if mesh is None:
        mesh = default_mesh(model)
    states = mesh_states(model, group, mesh_shape(model.crystal, mesh))

    entries: tuple[AnyProjector, ...]
    if not semicore and (projectors is not None or window is not None):
        raise InputError("semicore=False chooses projectors and window itself; give neither.")
    if projectors is None:
        entries, automatic_window = automatic_setup(model, states, semicore)
        window = window or automatic_window
    else:
        entries, window = projector_list(projectors), window or ALL_BANDS
    shapes = tuple(replace(entry, window=None) for entry in entries)
    plan = remember(
        states, "plan", (shapes, cutoff), lambda: Plan(model, group, entries, states.mesh, cutoff)
    )
    windows = plan.windows([entry.window or window for entry in entries])

    hamiltonian, overlaps, energies, weakest = _on_mesh(plan, windows)
    settings = {
        "projectors": [repr(entry) for entry in entries],
        "window": repr(window),
        "mesh": states.mesh.shape,
        "cutoff": cutoff,
        "threshold": threshold,
        "symmetrized": symmetry,
        "source_symmetry_error": source_symmetry_error(plan, hamiltonian) if symmetry else 0.0,
        "weakest_projection": asdict(weakest),
    }
    provenance = {
        "code": f"scmpwf_lab {VERSION}",
        "wannierization": settings,
        "approximations": approximations(plan, windows, energies),
        "source": model.provenance,
    }
    result = _assemble(plan, hamiltonian, windows, threshold, provenance, whole=projectors is None)
    warn_of_slow_decay(plan, overlaps)
    setup = Setup(
        entries,
        window=window,
        mesh=states.mesh.shape,
        cutoff=cutoff,
        threshold=threshold,
        symmetry=symmetry,
    )
    return Wannierization(result, setup, weakest, plan, windows)


def default_mesh(source: Source) -> MeshShape:
    """The mesh that `wannierize` takes if it is given none."""
    if isinstance(source, ProjectedBands):
        return source.mesh
    return mesh_for_length(source.crystal, source.symmetry, DEFAULT_SUPERCELL, FEWEST_DIVISIONS)


def _on_mesh(plan: Plan, windows: list[Window]) -> tuple[Array, Array, Array, WeakestProjection]:
    """At the irreducible points: the Hamiltonian (nk, m, m), S a (nk, n, m) and the energies."""
    weakest = []

    def take(basis: BandBasis, projection: Projection) -> list[Array]:
        weakest.append(weakest_projection(projection, basis.k, plan.labels, plan.norms))
        return [projection.hamiltonian(), basis.overlaps(projection.gauge), basis.energies]

    hamiltonian, overlaps, energies = plan.collect(windows, take)
    return hamiltonian, overlaps, energies, min(weakest, key=lambda w: w.singular_value)


def _assemble(
    plan: Plan,
    hamiltonian: Array,
    windows: list[Window],
    threshold: float,
    provenance: dict[str, Any],
    whole: bool,
) -> Model:
    source, cells = plan.source, plan.to_operators.vectors.cells
    spins = np.array([orbital.spin for orbital in plan.expansion.orbitals])
    if source.spin_mode == "collinear":
        hamiltonian *= spins[:, None] == spins  # Clear what rounding has coupled.
    matrices: Mapping[str, Array | Deferred] = {
        "hamiltonian": to_real_space(plan, "hamiltonian", hamiltonian[:, None], threshold),
        **deferred_operators(plan, windows, threshold),
    }
    if threshold:
        matrices = computed = Matrices(matrices, len(cells), len(spins))
        if not (used := used_cells(cells, computed)).all():
            cells, matrices = cells[used], {name: array[used] for name, array in computed.items()}
    return Model(
        source.crystal,
        plan.expansion.orbitals,
        cells,
        matrices,
        centers=plan.expansion.centers,
        spin_mode=source.spin_mode,
        symmetry=plan.symmetry,
        magnetization_axis=source.magnetization_axis,
        fermi_level=source.fermi_level,
        electrons=_electrons(source, len(spins)) if whole else None,
        provenance=provenance,
        check=False,
    )


def _electrons(source: Source, size: int) -> float | None:
    """What is left after the lowest bands, which are full, have been dropped."""
    if isinstance(source, ProjectedBands):
        return source.electrons if size == source.band_count else None
    per_band = 2 if source.spin_mode == "spinless" else 1
    return None if source.electrons is None else source.electrons - per_band * (source.size - size)

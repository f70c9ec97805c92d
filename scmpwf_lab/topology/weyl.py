"""Weyl points, and the other touchings that must not be taken for them."""

from collections.abc import Sequence
from math import ceil

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core.errors import ConvergenceWarning, InputError
from ..core.kpoints import MeshShape, mesh_shape, random_k
from ..core.model import Model
from ..core.notices import warn
from ..core.zone import into_zone
from ..kernels.arrays import Array
from ..kernels.chunks import serial_blas
from ..kernels.progress import with_progress
from ..symmetry.mesh import mesh_for_length
from .flux import charged_cells, sphere_charge
from .gaps import CLOSED, Gap
from .nodal_lines import STEP
from .node_search import RESOLUTION, NodeSearch
from .occupied import States, occupied_count

_SUPERCELL = 45.0  # angstrom, of the mesh of cells
_FEWEST_DIVISIONS, _MOST_DIVISIONS = 10, 24
_FINER = 2.5  # the mesh on which the gap is scanned
_SEEDS = 300
_SPHERES = (0.01, 0.05, 0.15)  # 1/angstrom
_KINDS = {3: "triple point", 4: "Dirac point"}


def find_weyl_points(
    model: Model,
    occupied: int | None = None,
    *,
    mesh: int | Sequence[int] | None = None,
    near: ArrayLike | None = None,
) -> xr.Dataset:
    """Where the lowest `occupied` bands touch the next ones, each confirmed by its Berry flux.

    Seeds come from the chiralities of a mesh's cells and from the gap's minima on a finer mesh.
    Newton steps polish them, and the symmetry and a search around each node complete the set.
    If the charges do not sum to zero, a finer search follows, and then a warning.

    Parameters
    ----------
    occupied : int
        By default the number of bands below the Fermi level.
    mesh : int or ints
        Of the cells; by default for a supercell of 45 angstrom, with 10 to 24 divisions.
    near : (n, 3) reduced k
        Looks only around these points, which is quick enough to follow nodes as a model changes.

    Returns
    -------
    Over point, in the first zone: `k`, `k_cartesian`, `energy`, `chirality` (the flux of the
    occupied bands over 2 pi; +1 for H = k . sigma), `type` (1 or 2), `family` (equal for symmetry
    images), `gap`, and the cone's `velocities` along its `axes` with its `tilt`, in eV angstrom.
    Touchings without a charge are `other_k`, `other_energy` and `other_kind`, such as "Dirac
    point". Nodal lines are `line_k` and `line_energy`, numbered by `line`. `attrs` has the
    `total_charge`.

    Examples
    --------
    >>> import scmpwf_lab as sl
    >>> find_weyl_points(sl.examples.weyl())["k"].values.round(6) + 0
    array([[ 0. ,  0. , -0.2],
           [ 0. ,  0. ,  0.2]])
    """
    gap, crystal = Gap(model, occupied_count(model, occupied)), model.crystal
    if crystal.dimensions < 3:
        raise InputError("Weyl points need three periodic directions.")
    if gap.at(random_k(crystal, 5)).max() < 10 * CLOSED:
        raise InputError(
            f"Bands {gap.count} and {gap.count + 1} are degenerate everywhere, as Kramers partners "
            "are with inversion and time reversal. Choose `occupied` between such pairs."
        )
    if mesh is None:
        length = min(_SUPERCELL, _MOST_DIVISIONS * crystal.thickness.min())
        mesh = mesh_for_length(crystal, model.symmetry, length, _FEWEST_DIVISIONS)
    shape, search, states = mesh_shape(crystal, mesh), NodeSearch(gap), States(model, gap.count)
    with serial_blas():
        if near is not None:
            search.explore(crystal.k_points(near), 0.02)
            return _report(gap, search, _charges(gap, states, search), shape)
        for cells in (shape, _scaled(shape, 1.6)):
            _scan(gap, states, search, cells)
            charges = _charges(gap, states, search)
            if not charges.sum():
                break
    if charges.sum():
        warn(
            f"The charges of the {np.count_nonzero(charges)} Weyl points sum to {charges.sum()}, "
            "not 0. Some are missing, or a nodal line or plane holds the rest; try a finer mesh.",
            ConvergenceWarning,
        )
    if not search.complete:
        warn("The bands touch along more lines or planes than were followed.", ConvergenceWarning)
    return _report(gap, search, charges, cells)


def _scaled(mesh: MeshShape, factor: float) -> MeshShape:
    a, b, c = (2 * ceil(factor * n / 2) for n in mesh)
    return a, b, c


def _scan(gap: Gap, states: States, search: NodeSearch, cells: MeshShape) -> None:
    fine = _scaled(cells, _FINER)
    k, gaps, lowest = gap.on_mesh(fine)
    order = np.argsort(gaps, kind="stable")
    count = max(30, _SEEDS // len(gap.model.symmetry))
    reach = float(np.linalg.norm(gap.basis / np.array(fine)[:, None], axis=1).max())
    order = order[(np.arange(len(k)) < 30 * count) | lowest[order]][: 60 * count]
    k, lowest, known = into_zone(gap.model.crystal, k[order]), lowest[order], -1
    # A line takes up all the lowest seeds, so look again without those beside it.
    while len(search.lines) > known:
        known = len(search.lines)
        free = np.flatnonzero(search.distances(k, search.on_lines())[0] > reach)
        search.explore(k[np.union1d(free[:count], free[lowest[free]][:count])], reach)
    middles = charged_cells(states, cells)
    search.explore(middles[:: 1 + len(middles) // _SEEDS], reach / 4)


def _charges(gap: Gap, states: States, search: NodeSearch) -> Array:
    """The flux out of a sphere around each point that holds no other node."""
    points = search.points
    room = np.minimum(
        search.distances(points, points, 2)[0],
        search.distances(points, search.on_lines())[0] - STEP / 2,
    )
    charges = np.zeros(len(points), int)
    for n in with_progress(range(len(points)), "Fluxes"):
        # Around a node of higher order, the gap on a small sphere can be too narrow to resolve.
        radii = np.unique(np.clip(room[n] / 3, RESOLUTION / 3, _SPHERES))
        found = (sphere_charge(gap, states, points[n], radius) for radius in radii)
        if (charge := next((c for c in found if c is not None), None)) is None:
            warn(
                f"The flux around the node at k = {points[n].round(5)} could not be resolved, so "
                "it is listed without a charge.",
                ConvergenceWarning,
            )
        charges[n] = charge or 0
    return charges


def _report(gap: Gap, search: NodeSearch, charges: Array, mesh: MeshShape) -> xr.Dataset:
    k, lines = search.points, search.lines
    families = np.arange(len(k))
    for index, point in enumerate(k):
        lengths, nearest = search.distances(search.images(point), k)
        families[index] = nearest[lengths < 4 * RESOLUTION].min()
    on_lines = np.vstack([np.zeros((0, 3)), *lines])
    local = gap.expansion(np.vstack([k, search.planes[:1], on_lines, np.zeros(3)]))
    order = np.lexsort((*(k @ gap.basis).round(5).T[::-1], local.energy[families].round(7)))
    weyl, rest = order[charges[order] != 0], order[charges[order] == 0]
    _, speeds, axes = np.linalg.svd(local.slopes[weyl], False)
    # A cone is tipped over if its tilt outruns its speed in some direction.
    ratios = np.einsum("psa,pa->ps", axes, local.tilt[weyl]) / np.maximum(
        speeds, 1e-2 * speeds[:, :1]
    )
    ratios = np.nan_to_num(ratios)
    _, first, numbers = np.unique(families[weyl], return_index=True, return_inverse=True)
    others = np.r_[rest, len(k) + np.arange(len(search.planes[:1]))].astype(int)
    kinds = [
        _KINDS.get(local.degeneracy[i], "touching") if i < len(k) else "nodal plane" for i in others
    ]
    electronvolt, speed = {"units": "eV"}, {"units": "eV angstrom"}
    return xr.Dataset(
        {
            "k": (("point", "component"), k[weyl]),
            "k_cartesian": (("point", "axis"), k[weyl] @ gap.basis, {"units": "1/angstrom"}),
            "energy": ("point", local.energy[weyl], electronvolt),
            "chirality": ("point", charges[weyl]),
            "type": ("point", 1 + (np.linalg.norm(ratios, axis=1) > 1)),
            "family": ("point", np.argsort(np.argsort(first))[numbers]),
            "gap": ("point", local.gap[weyl], electronvolt),
            "velocities": (("point", "principal"), speeds, speed),
            "axes": (("point", "principal", "axis"), axes),
            "tilt": (("point", "axis"), local.tilt[weyl], speed),
            "other_k": (("other", "component"), np.vstack([k, search.planes[:1]])[others]),
            "other_energy": ("other", local.energy[others], electronvolt),
            "other_kind": ("other", np.array(kinds, str)),
            "line_k": (("line_point", "component"), on_lines),
            "line_energy": (
                "line_point",
                local.energy[len(k) + len(search.planes[:1]) : -1],
                electronvolt,
            ),
            "line": (
                "line_point",
                np.repeat(np.arange(len(lines)), list(map(len, lines))).astype(int),
            ),
        },
        {"axis": list("xyz")},
        {"occupied": gap.count, "total_charge": int(charges.sum()), "mesh": list(mesh)},
    )

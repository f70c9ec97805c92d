"""The one engine behind every zone integral: its options, its convergence and its result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, inf, prod
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core.band_matrices import Interpolator
from ..core.checks import check_flag, check_runner, count_of, positive_number, values_of
from ..core.errors import ConvergenceWarning, InputError
from ..core.file_names import as_path
from ..core.kpoints import MeshShape, mesh_shape
from ..core.model import Model, check_model
from ..core.notices import warn
from ..core.operations import Symmetry
from ..core.units import BOLTZMANN
from ..kernels.arrays import Array
from ..kernels.execution import Runner, usable_cores
from ..symmetry.mesh import mesh_for_length
from .checkpoint import Checkpoint, probes_of
from .integrand import Integrand, Response
from .position import Position, needs_of, position_used
from .zone_sum import ZoneSum

_SUPERCELL = {2: 400.0, 3: 100.0}  # angstrom, of the default mesh: 50^3 for bcc Fe
_GROWTH = 1.4
_SPIKE = 30.0  # times the mean of what a point adds
_FEWEST_STEPS = 3


class ZoneOptions(TypedDict, total=False):
    """The options of `integrate`."""

    symmetry: bool
    position: Position
    adaptive: bool
    tolerance: float
    max_points: float
    workers: int | None
    executor: Any
    memory: float
    checkpoint: str | Path | None


@dataclass(frozen=True)
class Integral:
    """Means over the zone, shape (temperature, energy, *the response's shape), as they converged.

    `steps` has one for each mesh, and `attrs` the settings.
    """

    steps: list[Array]
    energies: Array
    temperatures: Array
    attrs: dict[str, Any]

    def labelled(
        self, dims: tuple[str, ...], units: str, convert: Callable[[Array], Array], **coords: Any
    ) -> xr.DataArray:
        """As a DataArray, after a linear map to the response's own components and units."""
        steps = np.array([convert(step) for step in self.steps]) + 0.0
        axes = {"temperature": (self.temperatures, "K"), "energy": (self.energies, "eV")}
        coords |= {name: (name, x.ravel(), {"units": unit}) for name, (x, unit) in axes.items()}
        coords |= {dim: list("xyz") for dim in dims if dim not in coords}
        attrs, dims = {"units": units, **self.attrs}, (*axes, *dims)
        if len(steps) > 1:
            largest = np.abs(steps[-1]).argmax()
            coords["error"] = (dims, estimated_error(steps), {"units": units})
            attrs["history_value"] = [float(step.ravel()[largest].real) for step in steps]
            attrs["history_change"] = [
                np.nan,
                *(float(np.abs(x).max()) for x in np.diff(steps, axis=0)),
            ]
        result = xr.DataArray(steps[-1], coords, dims, attrs.pop("name"), attrs)
        return result.squeeze([name for name, (x, _) in axes.items() if x.ndim == 0])


def integrate(
    model: Model,
    response: Response,
    mesh: int | Sequence[int] | None,
    energies: ArrayLike,
    temperatures: ArrayLike,
    *,
    symmetry: bool = True,
    position: Position = "full",
    adaptive: bool = False,
    tolerance: float | None = None,
    max_points: float = 2e7,
    workers: int | None = None,
    executor: Any = None,
    memory: float = 256e6,
    checkpoint: str | Path | None = None,
) -> Integral:
    """The mean of a response over the zone. `anomalous_hall` explains the arguments."""
    check_model(model)
    crystal = model.crystal
    if crystal.dimensions < 2:
        raise InputError(f"{response.name} needs a model with two or three periodic directions.")
    check_flag(symmetry, "symmetry")
    check_flag(adaptive, "adaptive")
    check_runner(workers, executor)
    if tolerance is not None and not adaptive:
        raise InputError("A tolerance needs adaptive=True.")
    tolerance = 0.01 if tolerance is None else positive_number(tolerance, "tolerance")
    max_points, position = positive_number(max_points, "max_points"), position_used(model, position)
    energies, temperatures = (
        values_of(energies, "energies"),
        values_of(temperatures, "temperatures"),
    )
    if (temperatures < 0).any():
        raise InputError("temperatures are in kelvin, and none can be negative.")
    group = model.symmetry if symmetry else Symmetry.trivial(model.size)
    if mesh is None:
        mesh = mesh_for_length(crystal, model.symmetry, _SUPERCELL[crystal.dimensions])
    shape = mesh_shape(crystal, mesh)

    needs = needs_of(position) | response.needs
    levels, back = np.unique(energies, return_inverse=True)
    each = count_of(round(positive_number(memory, "memory")), "memory") // (
        workers or usable_cores()
    )
    integrand = Integrand(
        Interpolator(model, needs), response, levels, BOLTZMANN * temperatures.ravel(), each
    )
    attrs = {
        "name": response.name,
        "mesh": list(shape),
        "position": position,
        "operations": len(group),
        "adaptive": int(adaptive),
    }
    operators = [
        name for name in ("hamiltonian", "overlap", *sorted(needs)) if name in model.matrices
    ]
    settings = {"energies": levels.tolist(), "temperatures": temperatures.ravel().tolist()}
    log = Checkpoint(
        None if checkpoint is None else as_path(checkpoint),
        {**attrs, **settings, **response.settings},
        [] if checkpoint is None else probes_of(model, operators),
    )
    projector = response.tensor.projector(crystal, group)

    def symmetrized(total: Array) -> Array:
        flat = total.reshape(*total.shape[:2], len(projector), -1)
        return (projector @ flat).reshape(total.shape)[:, back.ravel()]

    try:
        with Runner(integrand, workers, executor) as runner:
            sums = ZoneSum(crystal, group, integrand, runner, log)
            if adaptive:
                steps, history = _converge(
                    sums, symmetrized, shape, crystal.periodic, tolerance, max_points
                )
            else:
                part = sums.over(shape)
                steps, history = [symmetrized(part.total)], {"points": part.count}
    finally:
        log.save()
    if model.spin_mode == "spinless":
        attrs["spin"] = "each band counts once; double this for both spins"
    return Integral(steps, energies, temperatures, attrs | history)


def estimated_error(steps: Array) -> Array:
    """The last change, half the one before, or all that are to come, whichever is largest.

    One change alone can be small by chance. Those to come are taken to fall as the last did, and
    at least as the mesh's spacing does.
    """
    changes = np.abs(np.diff(steps[-3:], axis=0))
    before, last = changes[0], changes[-1]
    ratio = last / np.maximum(before, _GROWTH * last + 1e-300)
    return np.max([last, before / 2, last * ratio / (1 - ratio)], axis=0)


def _converge(
    sums: ZoneSum,
    symmetrized: Callable[[Array], Array],
    mesh: MeshShape,
    periodic: Sequence[bool],
    tolerance: float,
    max_points: float,
) -> tuple[list[Array], dict[str, Any]]:
    """Sum ever finer meshes, each refined at its spikes, until they agree."""
    steps, counts, size = [], [], inf
    meshes: list[int] = []
    while True:
        part = sums.over(mesh, _SPIKE * size / prod(mesh))
        steps.append(symmetrized(part.total))
        meshes += mesh
        counts.append(part.count)
        size = part.size or inf  # A mesh may have missed small pockets altogether.
        if len(steps) >= _FEWEST_STEPS:
            error = estimated_error(np.array(steps)).max()
            # A result that cancels to zero is judged by the size of what cancels.
            scale = max(np.abs(steps[-1]).max(), 1e-3 * part.size)
            converged = error <= tolerance * scale
            if converged or sum(counts) + _GROWTH**3 * part.count > max_points:
                break
        a, b, c = (
            ceil(_GROWTH * n) if grows else 1 for n, grows in zip(mesh, periodic, strict=True)
        )
        mesh = (a, b, c)
    if not converged:
        warn(
            f"After {sum(counts):,} k-points the estimated error is {error / scale:.2g} of the "
            f"largest value, not {tolerance:g}. Raise max_points, or the temperature.",
            ConvergenceWarning,
        )
    history = {"history_mesh": meshes, "history_points": counts, "points": sum(counts)}
    return steps, history | {
        "mesh": list(mesh),
        "tolerance": tolerance,
        "converged": int(converged),
    }

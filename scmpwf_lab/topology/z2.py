"""The Z2 indices of an insulator with time reversal."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from ..core.errors import InputError, SymmetryError, choices_hint
from ..core.kpoints import mesh_indices, mesh_shape, random_k
from ..core.model import Model
from ..kernels.arrays import Array, dagger
from .gaps import Gap
from .little_group import operator_at
from .occupied import States, occupied_count
from .open_gap import Minima, closed_gap, minima_in_zone, place_name
from .plane_grid import PlaneGrid

Method: TypeAlias = Literal["auto", "wilson", "parity"]


@dataclass(frozen=True)
class Z2:
    """The result of `z2`.

    Attributes
    ----------
    indices : tuple of int
        The strong index and the weak ones, for the model's own reciprocal vectors; one for a layer.
    gap : float
        The smallest direct gap that was found, in eV, at the reduced `gap_k`.
    method : str
    """

    indices: tuple[int, ...]
    gap: float
    gap_k: tuple[float, ...]
    method: str

    def __str__(self) -> str:
        strong, *weak = self.indices
        return f"({strong};{''.join(map(str, weak))})" if weak else str(strong)


def z2(model: Model, occupied: int | None = None, *, method: Method = "auto") -> Z2:
    """The Z2 indices of the lowest bands; refused if their gap closes anywhere.

    Parameters
    ----------
    occupied : int
        The number of bands below the gap; by default those below the Fermi level.
    method : "auto", "wilson" or "parity"
        Soluyanov and Vanderbilt's count of the Wannier centres' jumps (Phys. Rev. B 83, 235401),
        or Fu and Kane's parities (Phys. Rev. B 76, 045302), which "auto" takes if it can.

    Examples
    --------
    >>> import scmpwf_lab as sl
    >>> z2(sl.examples.kane_mele()).indices
    (1,)
    """
    gap, crystal = Gap(model, occupied_count(model, occupied)), model.crystal
    if method not in get_args(Method):
        raise InputError(
            f"Unknown method {method!r}. {choices_hint(str(method), get_args(Method))}"
        )
    if crystal.dimensions < 2:
        raise InputError("Z2 needs a model with two or three periodic directions.")
    minima = minima_in_zone(gap)
    corners = mesh_indices(mesh_shape(crystal, 2)) / 2
    _check_time_reversal(gap, corners, float(minima.gaps[0]))
    group = model.symmetry
    inverts = np.flatnonzero(
        (np.trace(group.rotations, axis1=1, axis2=2) < -2.9) & ~group.antiunitary
    )
    if method == "parity" and not len(inverts):
        raise SymmetryError(f"Parities need an inversion, and the group, {group.name}, has none.")
    if model.spin_mode != "spinor":
        planes, used = np.zeros((3, 2), int), "trivial without spin-orbit coupling"
    elif method != "wilson" and len(inverts):
        planes, used = _from_parities(gap, int(inverts[0]), corners), "parity"
    else:
        planes, used = _from_wilson_loops(gap, minima), "wilson"
    indices: tuple[int, ...] = (int(planes[0, 0]),)
    if crystal.dimensions == 3:
        indices = (int(planes[0].sum() % 2), *planes[:, 1].tolist())
    return Z2(indices, float(minima.gaps[0]), tuple(minima.k[0].tolist()), used)


def _check_time_reversal(gap: Gap, corners: Array, size: float) -> None:
    """By the bands, since an imported model has no group. Noise is what is far below the gap."""
    model, group, k = gap.model, gap.model.symmetry, random_k(gap.model.crystal, 4)
    energies = model.energies(np.vstack([k, -k, corners]))
    broken = np.abs(energies[: len(k)] - energies[len(k) : 2 * len(k)]).max()
    if model.spin_mode != "spinless":
        pairs = energies[2 * len(k) :, : model.size // 2 * 2]
        broken = max(broken, (pairs[:, 1::2] - pairs[:, ::2]).max())
    reverses = group.antiunitary & (np.trace(group.rotations, axis1=1, axis2=2) > 2.9)
    if broken > min(0.01, size / 4) or (len(group) > 1 and not reverses.any()):
        raise SymmetryError(
            "Z2 needs time reversal, which this model breaks: its Kramers partners are up to "
            f"{broken:.2g} eV apart. chern_number does not need it."
        )


def _from_parities(gap: Gap, g: int, corners: Array) -> Array:
    """For each direction, the index of the planes at 0 and at 1/2."""
    states, _ = States(gap.model, gap.count).at(corners)
    odd = []
    for k, filled in zip(corners, states, strict=True):
        pairs = (
            gap.count - np.trace(dagger(filled) @ operator_at(gap.model, g, k) @ filled).real
        ) / 4
        if abs(pairs - round(pairs)) > 0.05:
            place = place_name(gap.model.crystal, k)
            raise SymmetryError(f"The bands at {place} have no clear parity; use method='wilson'.")
        odd.append(round(pairs))
    if gap.model.crystal.dimensions == 2:
        return np.array([[sum(odd) % 2]])
    return np.array([[(axis == x) @ np.array(odd) % 2 for x in (0, 0.5)] for axis in corners.T])


def _from_wilson_loops(gap: Gap, minima: Minima) -> Array:
    unit = np.eye(3)
    if gap.model.crystal.dimensions == 2:
        axes = np.vstack([np.zeros(3), unit[list(gap.model.crystal.periodic)]])
        return np.array([[_plane_index(gap, axes, minima)]])
    planes = np.array(
        [
            [_plane_index(gap, np.roll(unit, -axis, 0) * [[x], [1], [1]], minima) for x in (0, 0.5)]
            for axis in range(3)
        ]
    )
    if np.ptp(planes.sum(axis=1) % 2):  # Only nodes between the planes can make them disagree.
        raise closed_gap(gap, minima.k[0], minima.gaps[0])
    return planes


def _plane_index(gap: Gap, axes: Array, minima: Minima) -> int:
    """Whether an odd number of centres pass the middle of their widest gap, over half the plane."""
    centers = PlaneGrid(gap, axes, minima, end=0.5, points=8).smooth_centers(0.2)
    widths = np.diff(centers, append=centers[:, :1] + 1)
    rows, widest = np.arange(len(centers)), widths.argmax(axis=1)
    middles = (centers[rows, widest] + widths[rows, widest] / 2) % 1
    low, high = np.sort([middles[:-1], middles[1:]], axis=0)[:, :, None]
    return int(((centers[1:] > low) & (centers[1:] < high)).sum() % 2)

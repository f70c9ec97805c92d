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
    can_be_odd = _has_kramers_pairs(gap, corners, minima)
    if model.spin_mode == "collinear":  # With real hoppings, each spin has its own time reversal.
        can_be_odd = bool(np.abs(model.matrices["hamiltonian"].imag).max() > 1e-9)
    group = model.symmetry
    inverts = np.flatnonzero(
        (np.trace(group.rotations, axis1=1, axis2=2) < -2.9) & ~group.antiunitary
    )
    if method == "parity" and not len(inverts):
        raise SymmetryError(f"Parities need an inversion, and the group, {group.name}, has none.")
    if not can_be_odd:
        planes, used = np.zeros((3, 2), int), "trivial without spin-orbit coupling"
    elif method != "wilson" and len(inverts):
        planes, used = _from_parities(gap, int(inverts[0]), corners), "parity"
    else:
        planes, used = _from_wilson_loops(gap, minima), "wilson"
    indices: tuple[int, ...] = (int(planes[0, 0]),)
    if crystal.dimensions == 3:
        indices = (int(planes[0].sum() % 2), *planes[:, 1].tolist())
    return Z2(indices, float(minima.gaps[0]), tuple(minima.k[0].tolist()), used)


def _has_kramers_pairs(gap: Gap, corners: Array, minima: Minima) -> bool:
    """Whether time reversal pairs the bands; refuses a model that breaks it.

    The bands tell, since an imported model has no group, and one that is called spinless may have
    spin among its orbitals. Noise is what is far below the gap.
    """
    model, group, k = gap.model, gap.model.symmetry, random_k(gap.model.crystal, 4)
    noise, spinless = min(0.01, minima.gaps[0] / 4), model.spin_mode == "spinless"
    energies = model.energies(np.vstack([k, -k, corners]))
    unequal = np.abs(energies[: len(k)] - energies[len(k) : 2 * len(k)]).max()
    pairs = energies[2 * len(k) :, : model.size // 2 * 2]
    split = (pairs[:, 1::2] - pairs[:, ::2]).max()
    paired = bool(split <= noise)
    if (broken := unequal if spinless else max(unequal, split)) > noise:
        raise _no_time_reversal(f"its partners are up to {broken:.2g} eV apart")
    if not (group.antiunitary & (np.trace(group.rotations, axis1=1, axis2=2) > 2.9)).any():
        # The group of a spinless model knows only the time reversal that pairs no bands.
        if len(group) > 1 and not (spinless and paired):
            raise _no_time_reversal(f"its group, {group.name}, has none")
        if spinless and any(
            PlaneGrid(gap, axes, minima).chern_number() for axes in _planes(gap, 0)
        ):
            raise _no_time_reversal("its bands have a Chern number")
    return paired


def _no_time_reversal(sign: str) -> SymmetryError:
    return SymmetryError(
        f"Z2 needs time reversal, which this model breaks: {sign}. chern_number does not need it."
    )


def _planes(gap: Gap, height: float) -> list[Array]:
    """Origin and vectors of the plane across each axis at a reduced height, or of a layer's own."""
    unit, crystal = np.eye(3), gap.model.crystal
    if crystal.dimensions == 2:
        return [np.vstack([np.zeros(3), unit[list(crystal.periodic)]])]
    return [np.roll(unit, -axis, 0) * [[height], [1], [1]] for axis in range(3)]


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
    heights = (0, 0.5)[: gap.model.crystal.dimensions - 1]
    planes = np.array(
        [[_plane_index(gap, axes, minima) for axes in _planes(gap, x)] for x in heights]
    ).T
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

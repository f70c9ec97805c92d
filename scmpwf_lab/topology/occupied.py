"""The filled bands as a set: how many they are, their states, and the overlaps of those."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.band_matrices import Interpolator
from ..core.checks import count_of
from ..core.errors import InputError
from ..core.kpoints import random_k
from ..core.model import Model, check_model
from ..kernels.arrays import Array, dagger, polar


def occupied_count(model: Model, occupied: int | None) -> int:
    """The number that was given, or that of the bands below the Fermi level at most k."""
    check_model(model)
    if occupied is None:
        if model.fermi_level is None:
            raise InputError("This model has no Fermi level; give the number of occupied bands.")
        occupied = int(np.median((model.energies(random_k(model.crystal, 15)) < 0).sum(axis=1)))
    if not 0 < count_of(occupied, "occupied", or_zero=True) < model.size:
        raise InputError(
            f"occupied must leave bands below and above the gap, unlike {occupied} of {model.size}."
        )
    return int(occupied)


def one_point(model: Model, k: ArrayLike, name: str = "k") -> Array:
    """A single reduced k, shape (3,)."""
    points = model.crystal.k_points(k)
    if len(points) != 1:
        raise InputError(f"{name} has {len(points)} points; give one point at a time.")
    return points[0]


class States:
    """The lowest bands at k = p @ `axes`, with the phases of the relative gauge.

    The overlap of two is then that of their periodic parts, with the orbitals as their centres.
    A basis with overlap is orthogonalised after Loewdin, which changes no invariant.
    """

    def __init__(self, model: Model, count: int, axes: Array | None = None) -> None:
        self.model, self.count = model, count
        self.axes = np.eye(3) if axes is None else axes
        self._interpolator = Interpolator(model, {"vectors"}, axes=axes)

    def at(self, points: Array) -> tuple[Array, Array]:
        """For points (..., 3): states (..., n, count), and the gap above them (...)."""
        model, flat = self.model, points.reshape(-1, 3)
        states, gaps = np.empty((len(flat), model.size, self.count), complex), np.empty(len(flat))
        for at, bands in self._interpolator.batches(flat):
            vectors = polar(bands.vectors) if "overlap" in model.matrices else bands.vectors
            states[at] = vectors[:, :, : self.count]
            gaps[at] = bands.energies[:, self.count] - bands.energies[:, self.count - 1]
        states *= self.phases(flat @ self.axes)[:, :, None]
        return states.reshape(*points.shape[:-1], *states.shape[1:]), gaps.reshape(
            points.shape[:-1]
        )

    def phases(self, k: Array) -> Array:
        """exp(-i k.c), which for a reciprocal lattice vector k carries a state along by it."""
        return np.exp(-1j * k @ self.model.crystal.reciprocal @ self.model.centers.T)


def links(states: Array, axis: int) -> Array:
    """The overlap matrices of neighbours along an axis of a grid of states."""
    along = np.moveaxis(states, axis, 0)
    return np.moveaxis(dagger(along[:-1]) @ along[1:], 0, axis)


def plaquette_fluxes(first: Array, second: Array, axes: tuple[int, int] = (0, 1)) -> Array:
    """The Berry flux through each small face, from the determinants of the links along two axes.

    This is the lattice method of Fukui, Hatsugai and Suzuki (J. Phys. Soc. Jpn. 74, 1674).
    """
    a, b = (np.moveaxis(x, axes, (0, 1)) for x in (first, second))
    return np.moveaxis(-np.angle(a[:, :-1] * b[1:] * (a[:, 1:] * b[:-1]).conj()), (0, 1), axes)

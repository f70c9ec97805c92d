"""A half-infinite crystal as a chain of principal layers, and its spectral density."""

from dataclasses import dataclass

import numpy as np

from ..kernels.arrays import Array, dagger
from ..kernels.chunks import chunk_slices
from ..kernels.fourier import lattice_sum
from .decimation import self_energies

_BATCH_BYTES = 2**19  # for one matrix of each point


@dataclass(frozen=True)
class Layered:
    """An operator between one cell and those up to `reach` layers below it.

    `values` has shape (in-plane cells, reach + 1, ..., n, n).
    """

    cells: Array
    values: Array

    @classmethod
    def of(cls, matrices: Array, in_plane: Array, below: Array, reach: int) -> "Layered":
        """From each cell's part in the plane, and how many layers down each element leads."""
        cell, row, column = np.nonzero((below >= 0) & (below <= reach))
        steps = in_plane[cell]
        span = 2 * np.abs(steps).max() + 1
        _, first, place = np.unique(steps[:, 0] * span + steps[:, 1], True, True)
        values = np.zeros((len(first), reach + 1, *matrices.shape[1:]), complex)
        values[place, below[cell, row, column], ..., row, column] = matrices[cell, ..., row, column]
        return cls(steps[first], values)

    def blocks(self, k: Array) -> tuple[Array, Array]:
        """Within a principal layer of `reach` cells, and from it to the next; (nk, ..., N, N)."""
        sums = np.moveaxis(lattice_sum(k, self.cells, self.values), 1, 0)
        count, n = max(len(sums) - 1, 1), sums.shape[-1]
        both = np.zeros((*sums.shape[1:-2], count, n, 2 * count, n), complex)
        for row in range(count):
            for column in range(min(row + len(sums), 2 * count)):
                both[..., row, :, column, :] = (
                    sums[column - row] if column >= row else dagger(sums[row - column])
                )
        both = both.reshape(*sums.shape[1:-2], count * n, 2, count * n)
        return both[..., 0, :], both[..., 1, :]


@dataclass(frozen=True)
class Spectrum:
    """All that the tasks of one spectral density share.

    `masks` (principal layers, groups, N) picks the orbitals to count in the first layers.
    """

    hamiltonian: Layered
    spin: Layered | None
    masks: Array
    broadening: float
    bulk: bool

    def __call__(self, points: Array) -> Array:
        """For rows (k1, k2, 0, energy): shape (points, groups, 1), or with spin 4."""
        k, at = np.unique(points[:, :3], axis=0, return_inverse=True)
        within, down = self.hamiltonian.blocks(k)
        spin = None if self.spin is None else self.spin.blocks(k)[0]
        size = within.shape[-1]
        out = np.zeros((len(points), self.masks.shape[1], 1 if spin is None else 4))
        for part in chunk_slices(len(points), 16 * size**2, _BATCH_BYTES):
            z = points[part, 3, None, None] + 1j * self.broadening
            inverse, coupling = z * np.eye(size) - within[at[part]], down[at[part]]
            below, above = self_energies(inverse, coupling, 1e-5 * self.broadening)
            first = green = np.linalg.inv(inverse - below - self.bulk * above)
            for depth, masks in enumerate(self.masks):
                if depth and not self.bulk:
                    green = first + first @ dagger(coupling) @ green @ coupling @ first
                out[part, :, 0] -= np.einsum("kii->ki", green).imag @ masks.T / np.pi
                if spin is not None:
                    products = (spin[at[part]] * green.swapaxes(1, 2)[:, None]).imag
                    out[part, :, 1:] -= ((masks @ products) * masks).sum(axis=3).swapaxes(
                        1, 2
                    ) / np.pi
        return out

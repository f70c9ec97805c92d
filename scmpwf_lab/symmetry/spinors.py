"""Spin-1/2 rotations and the spherical spinors of the paper's Appendix B.1."""

from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from ..core.orbitals import PAULI
from ..kernels.arrays import Array, frozen

#: Time reversal is this matrix, -i sigma_y, after complex conjugation.
TIME_REVERSAL = frozen([[0.0, -1.0], [1.0, 0.0]])


def spinor_rotation(rotations: Array) -> Array:
    """exp(-i angle axis.sigma / 2) for the proper part of rotations (..., 3, 3)."""
    proper = rotations * np.sign(np.linalg.det(rotations))[..., None, None]
    quaternions = Rotation.from_matrix(proper.reshape(-1, 3, 3)).as_quat(canonical=True)
    quaternions[np.abs(quaternions) < 1e-15] = 0
    matrices = quaternions[:, 3, None, None] * np.eye(2)
    matrices = matrices - 1j * np.tensordot(quaternions[:, :3], PAULI, 1)
    return matrices.reshape(*rotations.shape[:-2], 2, 2)


def spin_basis(axis: Array) -> Array:
    """Spin up and down along a unit vector, as the columns of a 2x2 matrix."""
    theta, phi = np.arccos(np.clip(axis[2], -1, 1)), np.arctan2(axis[1], axis[0])
    return spinor_rotation(Rotation.from_euler("ZY", [phi, theta]).as_matrix())


@cache
def complex_harmonics(l: int) -> Array:
    """Column m holds the complex harmonic (Condon-Shortley) in terms of the real ones."""
    matrix = np.zeros((2 * l + 1, 2 * l + 1), complex)
    matrix[l, l] = 1
    for m in range(1, l + 1):
        matrix[[l + m, l - m], l + m] = (-1) ** m * np.array([1, 1j]) / np.sqrt(2)
        matrix[[l + m, l - m], l - m] = np.array([1, -1j]) / np.sqrt(2)
    return frozen(matrix)


@cache
def spherical_spinors(l: int) -> tuple[tuple[tuple[int, int], ...], Array]:
    """The states (2j, 2mu) of a shell, ascending, and the paper's unitary matrix UT.

    Its rows are the real harmonics times spin, spin being the fastest index.
    """
    states = [(j, mu) for j in (2 * l - 1, 2 * l + 1) for mu in range(-j, j + 1, 2)]
    clebsch_gordan = np.zeros((2 * l + 1, 2, len(states)))
    for column, (j, mu) in enumerate(states):
        kappa = l if j < 2 * l else -l - 1
        for row, spin in enumerate((1, -1)):
            m = (mu - spin) // 2
            if abs(m) <= l:
                sign = -spin if kappa > 0 else 1
                size = np.sqrt(0.5 - spin * mu / (2 * (2 * kappa + 1)))
                clebsch_gordan[l + m, row, column] = sign * size
    matrix = np.tensordot(complex_harmonics(l), clebsch_gordan, 1)
    return tuple(states), frozen(matrix.reshape(len(states), len(states)))


def spinor_name(shell: str, j: int, mu: int) -> str:
    """Such as "3d5/2-1/2", for the state (2j, 2mu) of a shell."""
    return f"{shell}{j}/2{mu:+d}/2"

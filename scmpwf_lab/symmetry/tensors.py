"""How response tensors turn, and their average over a group."""

from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np

from ..core.crystal import Crystal
from ..core.operations import Symmetry
from ..kernels.arrays import Array


@dataclass(frozen=True)
class Tensor:
    """The kind of each Cartesian index, and what time reversal does.

    Under "odd" it changes the sign, and under "transposed" it swaps two indices, as Onsager has it.
    The sign that a "spin" index takes is its own, and comes on top.
    """

    indices: tuple[Literal["polar", "axial", "spin"], ...]
    time_reversal: Literal["even", "odd", "transposed"]

    def projector(self, crystal: Crystal, symmetry: Symmetry) -> Array:
        """The matrix that averages the flattened components over the group.

        For a layer it also keeps only currents in the plane, and rotations about its normal.
        """
        size = 3 ** len(self.indices)
        total = np.zeros((size, size))
        for rotation, spin, reverses in zip(
            symmetry.rotations, symmetry.spin_rotations, symmetry.antiunitary, strict=True
        ):
            kinds = {"polar": rotation, "axial": rotation * np.linalg.det(rotation), "spin": spin}
            matrix = self._on_all_indices(kinds)
            if reverses and self.time_reversal == "odd":
                matrix = -matrix
            elif reverses and self.time_reversal == "transposed":
                matrix = matrix.reshape(3, 3, size).swapaxes(0, 1).reshape(size, size)
            total += matrix / len(symmetry)
        if crystal.dimensions == 2:
            plane = np.linalg.pinv(crystal.periodic_vectors) @ crystal.periodic_vectors
            kept = {"polar": plane, "axial": np.eye(3) - plane, "spin": np.eye(3)}
            total = self._on_all_indices(kept) @ total
        return np.where(np.abs(total) < 1e-12, 0.0, total)  # Forbidden components are exactly zero.

    def _on_all_indices(self, matrices: dict[str, Array]) -> Array:
        return reduce(np.kron, [matrices[index] for index in self.indices])

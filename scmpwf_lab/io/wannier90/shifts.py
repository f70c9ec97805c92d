"""Wannier90's _wsvec.dat file, which moves each element to its shortest vectors."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.cell_index import CellIndex
from ...core.matrices import opposite_cells
from ...kernels.arrays import Array, dagger
from ..limits import check_size
from ..text import TextFile, are_integers, file_error
from .matrices import FARTHEST_CELL, HERMITICITY, WannierMatrices, mismatch_error, read_title


def with_shortest_vectors(matrices: WannierMatrices, path: Path) -> WannierMatrices:
    """Share each element among the cells that a _wsvec.dat file lists for it."""
    size, count = matrices.size, len(matrices.cells)
    file = TextFile(path)
    read_title(file)
    start, numbers = file.place, file.rest("the list of shifts")
    keys = _entry_starts(file, start, numbers)
    numbers = numbers.astype(np.int64)
    cells, (m, n) = numbers[keys[:, None] + np.arange(3)], numbers[keys[:, None] + [3, 4]].T - 1
    if (
        len(keys) != count * size**2
        or not 0 <= min(m.min(), n.min()) <= max(m.max(), n.max()) < size
    ):
        raise mismatch_error(
            path, None, matrices, f"{len(keys):,} elements of {m.max(initial=-1) + 1} functions"
        )
    known = CellIndex([matrices.cells, cells])
    element = known.spread(matrices.cells, np.arange(1, count + 1))[known[cells]] - 1
    if (element < 0).any() or np.bincount((element * size + m) * size + n).max() > 1:
        raise mismatch_error(path, None, matrices, "other cells")

    shares = numbers[keys + 5]
    entry = np.repeat(np.arange(len(keys)), shares)
    place = keys[entry] + 6 + 3 * (np.arange(len(entry)) - (np.cumsum(shares) - shares)[entry])
    targets = cells[entry] + numbers[place[:, None] + np.arange(3)]
    index = CellIndex([targets])
    check_size(path, 48 * len(index) * size**2, "the shifted matrices")
    rows, m, n, element = index[targets], m[entry], n[entry], element[entry]

    def shifted(array: Array) -> Array:
        flat = array.reshape(count, -1, size, size)
        result = np.zeros((len(index), *flat.shape[1:]), complex)
        np.add.at(
            np.moveaxis(result, 1, -1), (rows, m, n), flat[element, :, m, n] / shares[entry, None]
        )
        return result.reshape(len(index), *array.shape[1:])

    hamiltonian = shifted(matrices.hamiltonian)
    if (
        np.abs(hamiltonian - dagger(hamiltonian[opposite_cells(index.cells)])).max()
        > 10 * HERMITICITY
    ):
        raise mismatch_error(path, None, matrices, "shifts that make the Hamiltonian non-Hermitian")
    position = None if matrices.position is None else shifted(matrices.position)
    return replace(
        matrices,
        cells=index.cells,
        degeneracies=np.ones(len(index)),
        hamiltonian=hamiltonian,
        position=position,
    )


def _entry_starts(file: TextFile, start: int, numbers: Array) -> Array:
    """Where each entry of R, m, n, a count and that many shifts begins."""
    if (odd := ~are_integers(numbers) | (np.abs(numbers) > FARTHEST_CELL)).any():
        line = file.line_of(start, int(odd.argmax()))
        raise file_error(file.path, line, "this is no lattice vector or index.")
    starts, place, counts = [], 0, numbers.data
    while place + 5 < len(numbers) and counts[place + 5] > 0:
        starts.append(place)
        place += 6 + 3 * int(counts[place + 5])
    if place != len(numbers) or not starts:
        line = file.line_of(start, min(place, len(numbers) - 1))
        raise file_error(
            file.path, line, "an entry is incomplete; the file is truncated or damaged."
        )
    return np.array(starts)

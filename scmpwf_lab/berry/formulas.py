"""What each band adds to each response. A is the connection and F the curvature."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ..core.band_matrices import BandMatrices
from ..kernels.arrays import Array, dagger
from ..kernels.band_sums import (
    ENTROPY,
    FILLED,
    GRAND,
    SLOPE,
    crossed_rows,
    over_gaps,
    resonances,
)
from ..symmetry.tensors import Tensor
from .geometry import cross_diagonal, curvature
from .integrand import Response

_MOMENT = Tensor(("axial",), "odd")
_CURRENT_PAIRS = np.indices((9, 3)).reshape(2, -1).T.copy()


def _hall(bands: BandMatrices) -> Mapping[int, Array]:
    return {FILLED: curvature(bands)}


def _nernst(bands: BandMatrices) -> Mapping[int, Array]:
    return {ENTROPY: curvature(bands)}


def _dipole(bands: BandMatrices) -> Mapping[int, Array]:
    slopes = bands.over_levels(bands.slopes)
    return {SLOPE: slopes[:, :, :, None] * curvature(bands)[:, :, None, :]}


def _magnetization(bands: BandMatrices) -> Mapping[int, Array]:
    """The self-rotation Im sum of (e_m - e_n) A_nm x A_mn / 2, and the motion of the centre."""
    own = cross_diagonal(bands.connection, bands.gaps * bands.connection) / 2
    return {FILLED: own, GRAND: curvature(bands)}


def _spin_hall(bands: BandMatrices) -> Mapping[int, Array]:
    """-2 Im sum of J_nm v_mn / (e_n - e_m)^2, with the current J = (sigma v + v sigma) / 2."""
    count, _, n, _ = bands.velocity.shape
    velocity = bands.velocity
    if bands.position.size:
        velocity = velocity + 1j * bands.gaps * bands.position
    products = (bands.spin.reshape(count, 1, 3 * n, n) @ velocity).reshape(count, 3, 3, n, n)
    current = (products + dagger(products)).reshape(count, 9, n, n)
    # v / gap^2 is i A / (e_m - e_n).
    weighted = over_gaps(bands.connection, bands.connection[:, :0], bands.energies, bands.levels)
    values = crossed_rows(current, weighted, _CURRENT_PAIRS).reshape(count, n, 3, 3, 3)
    return {FILLED: values.swapaxes(2, 3)}


def _optical(poles: Array, low: float, high: float, bands: BandMatrices) -> Mapping[int, Array]:
    return {FILLED: resonances(bands.energies, bands.connection, poles, low, high)}


HALL = Response("anomalous_hall", _hall, _MOMENT)
NERNST = Response("anomalous_nernst", _nernst, _MOMENT)
DIPOLE = Response("berry_dipole", _dipole, Tensor(("polar", "axial"), "even"))
MAGNETIZATION = Response("orbital_magnetization", _magnetization, _MOMENT)
SPIN_HALL = Response("spin_hall", _spin_hall, Tensor(("spin", "polar", "polar"), "odd"), {"spin"})


def optical(frequencies: Array, broadening: float, low: float, high: float) -> Response:
    """The interband Kubo sum, where bands below `low` are full and those above `high` empty."""
    return Response(
        "optical_conductivity",
        partial(_optical, frequencies + 1j * broadening, low, high),
        Tensor(("polar", "polar"), "transposed"),
        further=(2, len(frequencies)),
        settings={"frequencies": frequencies.tolist(), "broadening": broadening},
    )

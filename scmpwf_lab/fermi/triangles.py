"""A periodic surface as triangles, and its part in the first Brillouin zone."""

import numpy as np

from ..core.crystal import Crystal
from ..core.kpoints import mesh_indices
from ..core.zone import zone_faces
from ..kernels.arrays import Array


def in_cell(values: Array, level: float) -> tuple[Array, Array]:
    """Marching cubes on a periodic grid: reduced k, and triangles that face the higher values."""
    from skimage.measure import marching_cubes

    # It works in single precision, in which only the distance from the level is exact enough.
    places, faces, _, _ = marching_cubes(np.pad(values - level, (0, 1), "wrap"), 0.0)
    return places.astype(float) / values.shape, faces


def in_zone(crystal: Crystal, corners: Array) -> Array:
    """The copies of triangles (t, 3, 3 + v) of one cell that lie in the zone, cut at its faces.

    The first three columns are Cartesian k; the others are interpolated.
    """
    faces = zone_faces(crystal)
    normals = np.array([np.cross(*(face[1:3] - face[0])) for face in faces])
    normals /= np.array([normal @ face[0] for normal, face in zip(normals, faces, strict=True)])[
        :, None
    ]
    reduced = np.concatenate(faces) @ np.linalg.inv(crystal.reciprocal)
    low, high = np.floor(reduced.min(axis=0) + 1e-9), np.ceil(reduced.max(axis=0) - 1e-9)
    copies = []
    for shift in (mesh_indices(tuple((high - low).astype(int))) + low) @ crystal.reciprocal:
        outside = (corners[:, :, :3] + shift) @ normals.T > 1
        copies.append(
            corners[~outside.all(axis=1).any(axis=1)] + np.pad(shift, (0, corners.shape[2] - 3))
        )
    corners = np.concatenate(copies)
    for normal in normals:
        corners = _clipped(corners, corners[:, :, :3] @ normal - 1)
    return corners


def _clipped(corners: Array, heights: Array) -> Array:
    """The parts of triangles whose height is not above zero."""
    count = (heights > 0).sum(axis=1)
    pieces = [corners[count == 0]]
    for outside in (1, 2):
        # Turn each triangle so that the corner which is alone on its side comes first.
        rows = np.flatnonzero(count == outside)
        order = (((heights[rows] > 0) == (outside == 1)).argmax(axis=1)[:, None] + np.arange(3)) % 3
        (a, b, c), h = corners[rows[:, None], order].swapaxes(0, 1), heights[rows[:, None], order]
        ab, ac = (a + (x - a) * (h[:, :1] / (h[:, :1] - h[:, [n]])) for n, x in ((1, b), (2, c)))
        kept = [(ab, b, c), (ab, c, ac)] if outside == 1 else [(a, ab, ac)]
        pieces += [np.stack(triangle, axis=1) for triangle in kept]
    return np.concatenate(pieces)

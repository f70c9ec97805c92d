"""Collect the places where the occupied bands touch the next ones."""

import numpy as np
from scipy.spatial import KDTree

from ..core.zone import into_zone, short_vectors
from ..kernels.arrays import Array
from .gaps import CLOSED, Gap
from .nodal_lines import STEP, extent_at

#: Nodes closer than this, in 1/angstrom, are one.
RESOLUTION = 5e-4
_TOUCHING = 1e-8  # eV
_NEARLY = 0.01  # eV; a minimum this low may have nodes beside it.
_AROUND = (0.003, 0.01, 0.03, 0.08)  # 1/angstrom, at which partners are looked for
_MOST_LINES, _MOST_ROUNDS = 48, 6


class NodeSearch:
    """What has been found so far: isolated `points`, `lines`, and points of nodal `planes`."""

    def __init__(self, gap: Gap) -> None:
        self._gap, self._random = gap, np.random.default_rng(0)
        self._shifts = short_vectors(gap.basis) @ gap.basis
        self.points, self.planes = np.zeros((0, 3)), np.zeros((0, 3))
        self.lines: list[Array] = []
        self._looked_around = np.zeros((0, 3))
        self.complete = True

    def explore(self, seeds: Array, reach: float) -> None:
        """Descend from seeds, then from the images and the surroundings of what that finds."""
        seeds = seeds + self._nudges(len(seeds)) * reach / 4
        for _ in range(_MOST_ROUNDS):
            if not len(seeds):
                return
            k, gaps = self._gap.descend(seeds, reach)
            known = len(self.points)
            order = np.argsort(gaps, kind="stable")
            k, gaps = into_zone(self._gap.model.crystal, k[order]), gaps[order]
            self._take(k[gaps < CLOSED], gaps[gaps < CLOSED])
            # Partners of opposite charge are often nearer than any mesh resolves.
            centers = np.vstack([self.points[known:], self._off_lines(k[gaps < _NEARLY])])
            seeds = np.vstack([np.zeros((0, 3)), *map(self._surroundings, centers)])

    def images(self, k: Array) -> Array:
        """All images of one reduced k, in the first zone."""
        gap = self._gap
        turned = gap.model.symmetry.k_rotations @ (k @ gap.basis) @ gap.to_reduced
        return into_zone(gap.model.crystal, turned)

    def distances(self, k: Array, others: Array, rank: int = 1) -> tuple[Array, Array]:
        """From each k to the nearest of others in the first zone, or the next; and its index."""
        if not len(others) or not len(k):
            return np.full(len(k), np.inf), np.zeros(len(k), int)
        copies = (others @ self._gap.basis + self._shifts[:, None]).reshape(-1, 3)
        lengths, nearest = KDTree(copies).query(k @ self._gap.basis, [rank])
        return lengths[:, 0], nearest[:, 0] % len(others)

    def on_lines(self) -> Array:
        """The points of all lines, in the first zone."""
        return into_zone(self._gap.model.crystal, np.vstack([np.zeros((0, 3)), *self.lines]))

    def _take(self, k: Array, gaps: Array) -> None:
        while len(k):
            new = self.distances(k, self.points)[0] > RESOLUTION
            new &= self.distances(k, self.on_lines())[0] > 0.6 * STEP
            if not new.any():
                return
            (node, *_), (size, *_) = k[new], gaps[new]
            k, gaps = k[new][1:], gaps[new][1:]
            if len(self.lines) >= _MOST_LINES or len(self.planes):
                self.complete = False
                return
            extent = extent_at(self._gap, node)
            if not isinstance(extent, str):
                self.lines.append(extent)
                k, gaps = (
                    np.vstack([self.images(node), k]),
                    np.r_[[size] * len(self._gap.model.symmetry), gaps],
                )
            elif extent == "plane":
                self.planes = np.vstack([self.planes, node])
            elif size < _TOUCHING:
                self._add_family(node)

    def _add_family(self, node: Array) -> None:
        # Polished again, since a DFT model has its symmetry only up to noise.
        images, gaps = self._gap.descend(self.images(node), 0.01)
        for image in into_zone(self._gap.model.crystal, images[gaps < _TOUCHING]):
            if self.distances(image[None], self.points)[0][0] > RESOLUTION:
                self.points = np.vstack([self.points, image])

    def _off_lines(self, k: Array) -> Array:
        return k[self.distances(k, np.vstack([self.on_lines(), self.planes]))[0] > 2 * STEP]

    def _surroundings(self, center: Array) -> Array:
        """Seeds around a point, unless it or one of its images has had them."""
        if len(self.planes) or self.distances(center[None], self._looked_around)[0][0] < _AROUND[0]:
            return np.zeros((0, 3))
        self._looked_around = np.vstack([self._looked_around, self.images(center)])
        radii = np.repeat(_AROUND, 5)[:, None]
        return center + self._nudges(len(radii)) * radii

    def _nudges(self, count: int) -> Array:
        """Random directions, as reduced steps of 1/angstrom."""
        directions = self._random.normal(size=(count, 3))
        return directions / np.linalg.norm(directions, axis=1, keepdims=True) @ self._gap.to_reduced

"""Find a sheet's extremal orbits for one direction, on a spline through its mesh of energies.

Orbits are followed in the extended zone, so its boundaries play no part. Where the derivative of
an orbit's area by its height changes sign from one slice to the next, an extremum lies between.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import spline_filter

from ..core.crystal import Crystal
from ..core.zone import into_zone, short_vectors, zone_faces
from ..kernels.arrays import Array
from ..kernels.contours import CLOSED, LOST, OPEN, contour_integrals, near_path, seeds_at, trace
from .triangles import in_cell, in_zone

_LONGEST = 40  # of an orbit, in radii of the zone; a longer one counts as open.
_FLAT = 1e-7  # the derivative of the area by the height, over the perimeter
_LEVEL = 2e-3  # the same, for a bracket that has closed on an extremum and not on a saddle


@dataclass(frozen=True)
class Contour:
    """A closed `path` (u, v and the gradient in u, v, h) at a height, with `contour_integrals`."""

    height: float
    path: Array
    area: float
    by_energy: float
    by_height: float

    @classmethod
    def along(cls, height: float, path: Array) -> "Contour":
        """From its points."""
        return cls(height, path, *contour_integrals(path))

    @property
    def steps(self) -> Array:
        """The length from each point to the next."""
        return np.linalg.norm(np.roll(self.path[:, :2], -1, axis=0) - self.path[:, :2], axis=1)

    @property
    def tilt(self) -> float:
        """The mean slope of the sheet against the field, which is zero for an extremal orbit."""
        return self.by_height / float(self.steps.sum())

    @property
    def center(self) -> Array:
        """The centroid, as (u, v, h)."""
        p, q = (
            self.path[:, :2] - self.path[0, :2],
            np.roll(self.path[:, :2], -1, axis=0) - self.path[0, :2],
        )
        areas = p[:, 0] * q[:, 1] - p[:, 1] * q[:, 0]
        return np.r_[self.path[0, :2] + areas @ (p + q) / (3 * areas.sum()), self.height]


class SheetSpline:
    """One band's energies minus the Fermi level, and edges of triangles on its sheet as seeds."""

    def __init__(self, crystal: Crystal, values: Array, energy: float) -> None:
        self.crystal, self._shape = crystal, np.array(values.shape)
        self._spline = np.pad(spline_filter(values - energy, mode="grid-wrap"), (0, 3), "wrap")
        k, faces = in_cell(values, energy)
        corners = in_zone(crystal, (k @ crystal.reciprocal)[faces])
        self._edges = np.concatenate([corners[:, :2], corners[::3, 1:]])
        self.spacing = float(
            np.linalg.norm(crystal.reciprocal / self._shape[:, None], axis=1).min()
        )
        self._radius = float(np.linalg.norm(np.concatenate(zone_faces(crystal)), axis=1).max())
        self._buffer = np.empty((int(_LONGEST * self._radius / self.spacing) + 500, 5))
        self._centers = (
            into_zone(crystal, short_vectors(crystal.reciprocal) / 2) @ crystal.reciprocal
        )

    def extremal(self, axes: Array) -> tuple[list[Contour], bool]:
        """For rows u, v and the field: the extremal orbits, some twice, and whether any is open."""
        self._frame = np.ascontiguousarray(
            axes @ np.linalg.inv(self.crystal.reciprocal) * self._shape
        )
        edges, step = self._edges @ axes.T, self.spacing / 2
        low, high = edges[:, :, 2].min(), edges[:, :, 2].max()
        slices = [(h, step) for h in np.arange(low + 0.37 * step, high, step)]
        # An orbit around a centre of inversion is extremal, in however thin a family it lies.
        middles = np.unique(np.r_[self._centers @ axes[2], -self._centers @ axes[2]].round(9))
        slices += [(h - step / 41, step / 20) for h in middles]
        found, any_open = [], False
        for height, rise in slices:
            for contour in self._contours(edges, height, any_open):
                any_open |= contour is None
                if contour is not None and (extremum := self._extremum(contour, rise)) is not None:
                    found.append(extremum)
        return found, any_open

    def _contours(self, edges: Array, height: float, fenced: bool) -> Iterator[Contour | None]:
        """The closed ones that pass the zone, and None for an open one."""
        seeds = seeds_at(self._spline, self._frame, edges, height)
        while len(seeds):
            first = seeds[np.abs(seeds[:, 2:]).sum(axis=1).argmax()].copy()
            outcome, path = (self._fenced if fenced else self._trace)(np.r_[first[:2], height])
            seeds = seeds[~near_path(seeds, np.vstack([path[:, :4], first]), self.spacing)]
            seeds = seeds[(seeds[:, :2] != first[:2]).any(axis=1)]
            if outcome in (CLOSED, OPEN):
                yield Contour.along(height, path) if outcome == CLOSED else None

    def _trace(
        self, start: Array, fence: float = np.inf, sense: int = 1, share: int = 1
    ) -> tuple[int, Array]:
        out = self._buffer[: len(self._buffer) // share]
        outcome, count = trace(self._spline, self._frame, start, sense * self.spacing, fence, out)
        return outcome, out[:count].copy()

    def _fenced(self, start: Array) -> tuple[int, Array]:
        """Like `_trace`, but soon done with an open orbit, one end of which passes the fence.

        Each closed orbit has a copy that does not: the one whose outermost point is in the zone.
        """
        outcome, ahead = self._trace(start, self._radius, share=6)
        if outcome == CLOSED:
            return outcome, ahead
        last, behind = self._trace(start, self._radius, -1, 1 if outcome == OPEN else 6)
        return (
            (CLOSED, behind[::-1].copy()) if last == CLOSED else (LOST, np.vstack([ahead, behind]))
        )

    def _continued(self, contour: Contour, height: float) -> Contour | None:
        """The same orbit at another height, reached from where the sheet is steepest."""
        slopes = contour.path[:, 4] / (contour.path[:, 2:4] ** 2).sum(axis=1)
        n = np.abs(slopes * np.linalg.norm(contour.path[:, 2:4], axis=1)).argmin()
        start = contour.path[n, :2] - (height - contour.height) * slopes[n] * contour.path[n, 2:4]
        outcome, path = self._trace(np.r_[start, height])
        return Contour.along(height, path) if outcome == CLOSED else None

    def _extremum(self, lower: Contour, rise: float) -> Contour | None:
        if abs(lower.tilt) < _FLAT:
            return lower
        # Where the orbit ends or opens within the step, an extremum may still lie before that.
        for share in (1.05, 0.5, 0.2):
            upper = self._continued(lower, lower.height + share * rise)
            if upper is not None and _one_family(lower, upper):
                break
        else:
            return None
        if lower.by_height * upper.by_height > 0:
            return None
        for _ in range(12):
            share = np.clip(lower.by_height / (lower.by_height - upper.by_height), 0.03, 0.97)
            middle = self._continued(lower, lower.height + share * (upper.height - lower.height))
            if middle is None:
                return None
            lower, upper = (
                (middle, upper) if middle.by_height * lower.by_height > 0 else (lower, middle)
            )
            if upper.height - lower.height < 0.02 * rise:
                break
        best = min(lower, upper, key=lambda contour: abs(contour.tilt))
        return best if abs(best.tilt) < _LEVEL * 10 and _one_family(lower, upper) else None


def _one_family(lower: Contour, upper: Contour) -> bool:
    """Whether the area has changed as its slopes say, and so not by joining another orbit."""
    rise, slopes = upper.height - lower.height, (lower.by_height, upper.by_height)
    slack = 0.01 * abs(lower.area) + rise * abs(slopes[1] - slopes[0]) / 2
    return abs(upper.area - lower.area - rise * sum(slopes) / 2) < min(slack, 0.2 * abs(lower.area))

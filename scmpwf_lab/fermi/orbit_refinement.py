"""Move an orbit from the spline onto the model's own band, and to its exact height."""

from dataclasses import dataclass

import numpy as np

from ..core.band_matrices import Interpolator
from ..core.model import Model
from ..kernels.arrays import Array
from .orbit_search import Contour

_TURN, _FEWEST_POINTS = 0.1, 48  # radians between points
_SETTLED = 2e-3  # a last correction over the orbit's radius; its error is the square of that
_STEPS = 8
#: What the curvature factor of a cylinder can come out as.
CURVATURE_NOISE = 0.01
_LEVEL = 1e-5  # eV; a band that changes less along some direction makes a straight cylinder.
_PROBE = 0.02  # the step in height for the curvature, over the radius


@dataclass(frozen=True)
class Orbit:
    """The extremal `area` (negative for holes), its derivatives, and its points as (u, v, h).

    On a straight cylinder, whose orbits are one at all heights, `axis` is its Cartesian direction.
    """

    area: float
    by_energy: float
    curvature: float
    center: Array
    points: Array
    settled: bool
    axis: Array | None


class Refiner:
    """For one model and energy."""

    def __init__(self, model: Model, energy: float) -> None:
        self._interpolator, self._energy = Interpolator(model, {"velocity"}), energy
        self._to_reduced = np.linalg.inv(model.crystal.reciprocal)

    def refined(self, rough: Contour, band: int, axes: Array, spacing: float) -> Orbit:
        """The extremal orbit near a rough one."""
        radius = np.sqrt(abs(rough.area) / np.pi)
        step = min(_PROBE * radius, spacing / 8)
        contour, settled = self._on_band(
            _resampled(rough, 2 * spacing), rough.height, band, axes, radius
        )
        for _ in range(4):
            # One step is enough for these, since what it leaves is the same on both sides.
            lower, upper = (
                self._moved(contour, rise, band, axes, radius, 1)[0] for rise in (-step, step)
            )
            curvature = (upper.by_height - lower.by_height) / (2 * step)
            rise = -contour.by_height / curvature if abs(curvature) > 1e-6 else 0.0
            # The parabola through here is good enough if its top is near, or hardly higher.
            if abs(rise) < step or abs(contour.by_height * rise) < 1e-6 * abs(contour.area):
                break
            contour, settled = self._moved(
                contour, np.clip(rise, -spacing / 2, spacing / 2), band, axes, radius
            )
        else:
            rise, settled = 0.0, False
        by_energy = (
            contour.by_energy
            + np.clip(rise / step, -1, 1) * (upper.by_energy - lower.by_energy) / 2
        )
        points = np.column_stack([contour.path[:, :2], np.full(len(contour.path), contour.height)])
        area = contour.area + contour.by_height * rise / 2
        axis = self._axis(points @ axes, band) if abs(curvature) < CURVATURE_NOISE else None
        return Orbit(area, float(by_energy), curvature, contour.center, points, settled, axis)

    def _axis(self, k: Array, band: int) -> Array | None:
        """A direction in which the band does not change, from the Cartesian k of an orbit."""
        here = self._interpolator.at(k @ self._to_reduced)
        axis = np.linalg.svd(here.over_levels(here.slopes)[:, band], False)[2][2]
        step = axis @ self._to_reduced
        there = self._interpolator.at(k @ self._to_reduced + 0.31 * step / np.abs(step).max())
        return axis if np.abs(there.energies - here.energies)[:, band].max() < _LEVEL else None

    def _moved(
        self,
        contour: Contour,
        rise: float,
        band: int,
        axes: Array,
        radius: float,
        steps: int = _STEPS,
    ) -> tuple[Contour, bool]:
        path = contour.path
        shifts = -rise * path[:, 4:] * path[:, 2:4] / (path[:, 2:4] ** 2).sum(axis=1, keepdims=True)
        return self._on_band(path[:, :2] + shifts, contour.height + rise, band, axes, radius, steps)

    def _on_band(
        self,
        places: Array,
        height: float,
        band: int,
        axes: Array,
        radius: float,
        steps: int = _STEPS,
    ) -> tuple[Contour, bool]:
        """Newton steps within the plane."""
        for _ in range(steps):
            k = np.column_stack([places, np.full(len(places), height)]) @ axes @ self._to_reduced
            bands = self._interpolator.at(k)
            slopes = bands.over_levels(bands.slopes)[:, band] @ axes.T
            speeds = np.linalg.norm(slopes[:, :2], axis=1, keepdims=True) + 1e-300
            moves = np.clip(
                (self._energy - bands.energies[:, [band]]) / speeds, -radius / 8, radius / 8
            )
            places = places + moves * slopes[:, :2] / speeds
            if settled := bool(np.abs(moves).max() < _SETTLED * radius / 10):
                break
        return Contour.along(height, np.column_stack([places, slopes])), settled


def _resampled(contour: Contour, longest: float) -> Array:
    """Points (u, v) whose spacing changes smoothly, and is small where the orbit bends."""
    path = np.vstack([contour.path, contour.path[:1]])
    turns = np.abs(np.diff(np.unwrap(np.arctan2(path[:, 3], path[:, 2]))))
    measure = np.r_[0, np.cumsum(turns / _TURN + contour.steps / longest)]
    wanted = np.linspace(0, measure[-1], max(_FEWEST_POINTS, int(measure[-1])), endpoint=False)
    return np.column_stack([np.interp(wanted, measure, path[:, axis]) for axis in (0, 1)])

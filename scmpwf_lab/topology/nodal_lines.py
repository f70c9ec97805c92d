"""Tell a line or plane of touching bands from a point, and follow the line."""

import numpy as np

from ..core.zone import into_zone
from ..kernels.arrays import Array
from .gaps import CLOSED, Gap

#: In eV angstrom. Along a direction with less, the gap may stay closed.
_FLAT = 0.02
#: The longest step along a line, and the shortest line that is not closed; in 1/angstrom.
STEP, _SHORTEST = 0.03, 0.15
_PROBE = 0.08  # 1/angstrom; beyond where a cubic node's gap still counts as closed
_MOST_POINTS = 2000


def extent_at(gap: Gap, k: Array) -> Array | str:
    """The line through a node as reduced k, which ends where it starts; or "plane", or "point"."""
    _, sizes, directions = np.linalg.svd(gap.expansion(k[None]).slopes[0], False)
    if sizes[2] > _FLAT:
        return "point"
    tangent = directions[2]
    if sizes[1] < _FLAT:  # The first order does not tell the way, so look around.
        angles = np.arange(6)[:, None] * np.pi / 3 + 0.1
        ways = np.cos(angles) * directions[1] + np.sin(angles) * directions[2]
        ends, gaps = _stepped(gap, k, ways, _PROBE)
        moves = (ends - k) @ gap.basis
        if (gaps > CLOSED).all():
            return "point"
        if (gaps < CLOSED).all() and np.abs(np.cross(moves, ways)).max() < _PROBE / 2:
            return "plane"
        tangent = moves[gaps.argmin()] / np.linalg.norm(moves[gaps.argmin()])
    line, closed = _follow(gap, k, tangent)
    if not closed:
        line = np.vstack([_follow(gap, k, -tangent)[0][:0:-1], line])
    length = np.linalg.norm(np.diff(line, axis=0) @ gap.basis, axis=1).sum()
    return line if closed or length > _SHORTEST else "point"


def _stepped(gap: Gap, k: Array, ways: Array, step: float) -> tuple[Array, Array]:
    """The gap's minimum in the plane across each way, a step ahead."""
    across = np.eye(3) - ways[:, :, None] * ways[:, None, :]
    return gap.descend(k + step * ways @ gap.to_reduced, step / 2, across)


def _follow(gap: Gap, start: Array, tangent: Array) -> tuple[Array, bool]:
    points, step = [start], STEP / 16
    while step > STEP / 200 and len(points) < _MOST_POINTS:
        (end,), (size,) = _stepped(gap, points[-1], tangent[None], step)
        chord = (end - points[-1]) @ gap.basis
        length = np.linalg.norm(chord)
        if size > CLOSED or length > 1.04 * step:  # Lost, or a bend of more than 16 degrees.
            step /= 2
            continue
        points.append(end)
        tangent, home = chord / length, into_zone(gap.model.crystal, (start - end)[None])[0]
        if len(points) > 5 and np.linalg.norm(home @ gap.basis) < step:
            return np.array([*points, end + home]), True
        step = min(STEP, step * (2 if length < 1.005 * step else 1))
    return np.array(points), False

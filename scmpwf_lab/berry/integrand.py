"""A response's formula, and the task that sums it over some points of a mesh."""

from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field

import numpy as np

from ..core.band_matrices import BATCH_BYTES, BandMatrices, Interpolator, Need
from ..kernels.arrays import Array
from ..kernels.band_sums import occupied_sums
from ..kernels.lanes import WIDTH
from ..kernels.stars import irreducible_points
from ..symmetry.tensors import Tensor


@dataclass(frozen=True)
class Response:
    """All that the engine has to know of a response.

    Attributes
    ----------
    formula
        From a batch of bands to values (nk, n, *components, *further), by the kind of occupation
        that weights them (`band_sums.FILLED` and so on). It is pickled for other processes.
    tensor
        How the Cartesian components turn.
    needs
        Beyond the Berry connection.
    further
        The shape of any axes after the components.
    """

    name: str
    formula: Callable[[BandMatrices], Mapping[int, Array]]
    tensor: Tensor
    needs: Set[Need] = frozenset()
    further: tuple[int, ...] = ()
    #: What else decides the result, for a checkpoint to compare.
    settings: Mapping[str, object] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of one band's value."""
        return (3,) * len(self.tensor.indices) + self.further


@dataclass(frozen=True)
class Points:
    """Flat `indices` into a mesh, with their `weights` in the sum.

    A point is a spike if its largest value times its `spans`, the share of the zone that each
    member of its star stands for, is above the threshold.
    """

    indices: Array
    weights: Array
    spans: Array


@dataclass(frozen=True)
class Task:
    """Some points of a mesh: given ones, or the irreducible ones in a range of flat indices."""

    shape: Array
    actions: Array
    points: Points | range
    #: None asks for no sizes of single points at all.
    threshold: float | None


@dataclass
class Partial:
    """What some tasks give: the `total`, that of the points' largest values, and the spikes."""

    total: Array
    size: float = 0.0
    count: int = 0
    spikes: Array = field(default_factory=lambda: np.zeros(0, np.int64))

    def add(self, other: "Partial") -> None:
        """Take in another task's part."""
        self.total, self.size = self.total + other.total, self.size + other.size
        self.count += other.count
        self.spikes = np.concatenate([self.spikes, other.spikes])


@dataclass(frozen=True)
class Integrand:
    """Everything that all tasks share. `levels` ascend; they and the `widths` kT are in eV."""

    interpolator: Interpolator
    response: Response
    levels: Array
    widths: Array
    memory: int

    def zero(self) -> Partial:
        """The sum over no points."""
        return Partial(np.zeros((len(self.widths), len(self.levels), *self.response.shape)))

    def __call__(self, task: Task) -> Partial:
        points, part = task.points, self.zero()
        if isinstance(points, range):
            indices, stars = irreducible_points(points.start, points.stop, task.shape, task.actions)
            span = 1 / task.shape.prod()
            points = Points(indices, span * stars, np.full(len(indices), span))
        k = np.column_stack(np.unravel_index(points.indices, tuple(task.shape))) / task.shape
        peaks = np.zeros(len(k) * (task.threshold is not None))
        for at, bands in self.interpolator.batches(k, self._batch()) if len(k) else ():
            own = np.zeros(len(at) * (task.threshold is not None))
            for kind, values in self.response.formula(bands).items():
                flat = np.ascontiguousarray(values).reshape(*bands.energies.shape, -1)
                part.total += occupied_sums(
                    bands.levels, flat, points.weights[at], self.levels, self.widths, kind, own
                ).reshape(part.total.shape)
            peaks[at[: len(own)]] = own
        part.count = len(k)
        if task.threshold is not None:
            part.size = float(points.weights @ peaks)
            part.spikes = points.indices[points.spans * peaks > task.threshold]
        return part

    def _batch(self) -> int:
        each = self.interpolator.bytes_per_point
        each += 8 * self.interpolator.size * int(np.prod(self.response.shape))
        return WIDTH * max(1, min(self.memory, BATCH_BYTES) // (WIDTH * each))

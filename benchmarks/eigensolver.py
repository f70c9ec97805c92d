"""The lane solver against LAPACK, by matrix size: python -m benchmarks.eigensolver"""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from scmpwf_lab.kernels.eigenbasis import in_lanes, with_lapack

from .timing import best_of


def main() -> None:
    """Microseconds for each matrix: eigenvectors alone, and with three velocities transformed."""
    print("size   vectors: lanes  LAPACK    with velocities: lanes  LAPACK")
    for n in (4, 18, 40, 72, 100, 128, 160, 200, 256):
        count = 8 * max(1, 8000 // n**2)
        packed = np.random.default_rng(n).normal(size=(count, 4, n, n))
        alone = np.ascontiguousarray(packed[:, :1])
        times = best_of(
            3,
            partial(in_lanes, alone, 0, True),
            partial(with_lapack, alone, 0, False, True),
            partial(in_lanes, packed, 3, False),
            partial(with_lapack, packed, 3, False, False),
        )
        print("{:4} {:16.1f} {:7.1f} {:25.1f} {:7.1f}".format(n, *(1e6 * t / count for t in times)))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

"""The Fermi level that an electron count implies."""

from collections.abc import Sequence

import numpy as np

from ..core.checks import positive_number
from ..core.errors import InputError
from ..core.projected_bands import ProjectedBands, Source, check_source
from .grid import band_grid, band_sums, grid_shape

_LEVELS, _ROUNDS = 33, 2


def fermi_level(
    model: Source, electrons: float | None = None, *, mesh: int | Sequence[int] | None = None
) -> float:
    """The energy, on the model's scale, below which there are that many electrons in a cell.

    In an insulator it is the middle of the gap. A metal's states are counted by tetrahedra.

    Parameters
    ----------
    electrons : float
        By default the model's own. A spinless band holds two.
    mesh : int or ints
        By default for a supercell of about 100 angstrom. Projected bands have their own.

    Examples
    --------
    >>> import scmpwf_lab as sl
    >>> round(fermi_level(sl.examples.weyl(), 1), 9) + 0
    0.0
    """
    check_source(model)
    if electrons is None and (electrons := model.electrons) is None:
        raise InputError("This model does not know how many electrons it has; give their number.")
    wanted = positive_number(electrons, "electrons") / electrons_per_band(model)
    if isinstance(model, ProjectedBands):
        grid = model.energies.T.reshape(-1, *model.mesh)
    else:
        grid = band_grid(model, grid_shape(model, mesh))
    if wanted >= len(grid):
        raise InputError(f"{electrons} electrons leave none of the {len(grid)} bands empty.")
    below, above = int(np.ceil(wanted - 1e-9)) - 1, int(wanted + 1e-9)
    top, bottom = grid[below].max(), grid[above].min()
    if top <= bottom + 1e-9:
        return float(top + bottom) / 2
    levels = np.array([bottom, top])
    for _ in range(_ROUNDS + 1):
        levels = np.linspace(levels[0], levels[-1], _LEVELS)
        counts = band_sums(model.crystal, grid, levels)[:, :, 0].sum(axis=0)
        end = int(np.clip(np.searchsorted(counts, wanted), 1, _LEVELS - 1))
        levels, counts = levels[end - 1 : end + 1], counts[end - 1 : end + 1]
    return float(np.interp(wanted, counts, levels))


def electrons_per_band(model: Source) -> int:
    """Two without spin."""
    return 2 if model.spin_mode == "spinless" else 1

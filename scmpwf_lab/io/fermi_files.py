"""A Fermi surface's bands on their mesh, for XCrySDen (BXSF) and for FermiSurfer."""

from pathlib import Path

import numpy as np
import xarray as xr

from ..core.atomic import write_text
from ..core.errors import InputError
from ..core.version import VERSION
from ..kernels.arrays import Array


def write_bxsf(surface: xr.Dataset, path: Path) -> None:
    """In eV and 1/angstrom, with the factor 2 pi. The grid repeats its first planes at the end."""
    energies, basis = _grid(surface)
    energies = np.pad(energies, [(0, 0), (0, 1), (0, 1), (0, 1)], "wrap")
    bands = [
        f"BAND: {n + 1}\n{_rows(band.reshape(-1, band.shape[2]))}"
        for n, band in enumerate(energies)
    ]
    text = (
        f"BEGIN_INFO\n# scmpwf_lab {VERSION}\n"
        f"Fermi Energy: {surface.attrs['energy']:.8f}\nEND_INFO\n"
        f"BEGIN_BLOCK_BANDGRID_3D\nfermi_surface\nBEGIN_BANDGRID_3D_bands\n{len(energies)}\n"
        f"{' '.join(map(str, energies.shape[1:]))}\n0.0 0.0 0.0\n{_rows(basis)}{''.join(bands)}"
        "END_BANDGRID_3D\nEND_BLOCK_BANDGRID_3D\n"
    )
    write_text(path, [text])


def write_frmsf(surface: xr.Dataset, path: Path) -> None:
    """Energies count from the surface's. The colour is the speed, from differences on the mesh."""
    energies, basis = _grid(surface)
    steps = [
        (np.roll(energies, -1, n) - np.roll(energies, 1, n)) * energies.shape[n] / 2
        for n in (1, 2, 3)
    ]
    speeds = np.linalg.norm(np.stack(steps, axis=-1) @ np.linalg.inv(basis).T, axis=-1)
    values = np.r_[energies.ravel() - surface.attrs["energy"], speeds.ravel()]
    # The 1 says that the mesh starts at Gamma.
    head = f"{' '.join(map(str, energies.shape[1:]))}\n1\n{len(energies)}\n{_rows(basis)}"
    write_text(path, [head, _rows(values[:, None])])


def _grid(surface: object) -> tuple[Array, Array]:
    if not isinstance(surface, xr.Dataset) or "k1" not in surface.dims:
        raise InputError("A .bxsf or .frmsf file holds the result of fermi_surface.")
    if not surface.sizes["sheet"]:
        raise InputError("No band crosses this energy, so there is no surface to write.")
    lattice = np.reshape(surface.attrs["lattice"], (3, 3))
    return surface["energies"].values, 2 * np.pi * np.linalg.inv(lattice).T


def _rows(table: Array) -> str:
    return (" %.8e" * table.shape[1] + "\n") * len(table) % tuple(table.ravel().tolist())

"""Recognise SIESTA's Hamiltonian files, and read what sisl does not pass on.

HSX and TSHS files are Fortran records: each is enclosed by its length as a 4-byte integer.
"""

import os
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Literal

import h5py
import numpy as np

from ...core.errors import FileError
from ..content import HDF5_SIGNATURE

Kind = Literal["HSX", "TSHS", "nc"]

#: Where an HSX file of version 1 or 2 says whether it has double precision.
PRECISION_FLAG_OFFSET = 16


@dataclass(frozen=True)
class Header:
    """What a file says about itself. `fermi_level` is in rydberg."""

    kind: Kind
    version: int | None
    orbitals: int
    spin_components: int
    electrons: float
    fermi_level: float | None
    intel_true: bool = False


def is_siesta_file(path: Path) -> bool:
    """Whether the content is that of an HSX, TSHS or siesta.nc file, damaged or not."""
    return _identify(path) is not None


def choose_siesta_file(paths: Iterable[Path]) -> Path:
    """The most complete among Hamiltonian files, which must be of one run."""
    files = sorted(paths)
    headers = {path: read_header(path) for path in files}
    # HSX names its orbitals, but before version 1 it lacks the cell and the Fermi level.
    best = min(files, key=lambda p: (headers[p].version == 0, "HnT".index(headers[p].kind[0])))
    if not all(_same_run(headers[best], headers[p], best.stem == p.stem) for p in files):
        raise FileError(
            f"{best.parent} holds Hamiltonians of different SIESTA runs: "
            f"{', '.join(path.name for path in files)}. Name the file to read."
        )
    return best


def read_header(path: Path) -> Header:
    """Read the header, and refuse a file that is cut short before Fortran code meets it."""
    try:
        path.open("rb").close()
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}.") from error
    identity = _identify(path)
    if identity is None:
        raise FileError(f"{path} is not an HSX, TSHS or siesta.nc file of SIESTA 4.1 or later.")
    kind, version = identity
    try:
        return _netcdf_header(path) if version is None else _binary_header(path, kind, version)
    except (OSError, LookupError, ValueError, struct.error) as error:
        raise FileError(
            f"{path} is truncated or damaged ({error}). Copy it again, or repeat the run."
        ) from error


def read_records(path: Path) -> list[bytes]:
    """The records of an HSX or TSHS file."""
    content, starts = path.read_bytes(), _record_starts(path)
    return [content[start : end - 8] for start, end in pairwise([*starts, len(content) + 4])]


def _same_run(first: Header, second: Header, same_name: bool) -> bool:
    if (first.orbitals, first.spin_components) != (second.orbitals, second.spin_components):
        return False
    if first.fermi_level is None or second.fermi_level is None:
        return same_name
    return abs(first.fermi_level - second.fermi_level) < 1e-9


def _identify(path: Path) -> tuple[Kind, int | None] | None:
    try:
        with path.open("rb") as file:
            start = file.read(2**16)
    except OSError:
        return None
    if start.startswith(HDF5_SIGNATURE):
        try:
            with h5py.File(path, "r", locking=False) as file:
                found = "SPARSE" in file and "lasto" in file
        except (OSError, RuntimeError, KeyError):
            found = b"SPARSE" in start and b"lasto" in start
        return ("nc", None) if found else None
    match struct.unpack("<7i", start[:28].ljust(28, b"\0")):
        case (4, version, 4, 4, _, 4, 28):
            return "HSX", version
        case (4, version, 4, 20, *sizes) if min(sizes) > 0:
            return "TSHS", version
        case (16, orbitals, images, _, _, 16, 4) if 0 < orbitals <= images:
            return "HSX", 0
    return None


def _netcdf_header(path: Path) -> Header:
    with h5py.File(path, "r", locking=False) as file:
        if "SPARSE/H" not in file:
            raise FileError(f"{path} holds no Hamiltonian; run SIESTA with 'SaveHS true'.")
        levels = file["Ef"][:]
        if np.ptp(levels) > 0:
            raise FileError(f"{path} has a Fermi level for each spin; run without 'Spin.Fix'.")
        orbitals, spins = int(file["lasto"][-1]), len(file["SPARSE/H"])
        return Header("nc", None, orbitals, spins, float(file["Qtot"][0]), float(levels[0]))


def _binary_header(path: Path, kind: Kind, version: int) -> Header:
    if version not in {"HSX": (0, 1, 2), "TSHS": (1,)}[kind]:
        raise FileError(f"{path} is in version {version} of the {kind} format, which is not known.")
    starts = _record_starts(path)

    def record(index: int, layout: str) -> tuple:
        with path.open("rb") as file:
            file.seek(starts[index])
            return struct.unpack(layout, file.read(struct.calcsize(layout)))

    # Columns, H by spin component, and S follow the header, each as one record per orbital.
    fermi_level, flag = None, 1
    if kind == "TSHS":
        _, orbitals, images, spins = record(1, "<4i")
        gamma_only, _, overlap_only = record(4, "<3i")
        if overlap_only:
            raise FileError(f"{path} holds only the overlap; run SIESTA without 'TS.onlyS'.")
        fermi_level, electrons = record(6, "<2d")
        count = 10 + orbitals * (spins + 2) + (not gamma_only and images > orbitals)
    elif version == 0:
        orbitals, _, spins = record(0, "<3i")
        after_matrices = 3 + (not record(1, "<i")[0]) + orbitals * (spins + 2)
        (electrons,) = record(after_matrices, "<d")
        count = after_matrices + 1 + orbitals
    else:
        (flag,) = record(1, "<i")
        _, orbitals, spins, species = record(2, "<4i")
        fermi_level, electrons = record(3, "<11d")[9:]
        count = 6 + species + version + orbitals * (spins + 2)
    if len(starts) < count:
        raise ValueError(f"it has {len(starts)} of {count} records")
    return Header(kind, version, orbitals, spins, electrons, fermi_level, intel_true=flag == -1)


def _record_starts(path: Path) -> list[int]:
    starts = []
    with path.open("rb") as file:
        while opening := file.read(4):
            starts.append(file.tell())
            length = int.from_bytes(opening, "little")
            file.seek(length, os.SEEK_CUR)
            if len(opening) < 4 or file.read(4) != opening:
                raise ValueError(f"record {len(starts)} does not end where it should")
    return starts

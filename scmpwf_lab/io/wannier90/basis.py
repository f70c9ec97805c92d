"""Cell, centres and labels of a Wannier90 model, from whichever source has them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.crystal import Crystal
from ...core.errors import FileError, InputError
from ...core.matrices import is_origin
from ...core.model import orbital_label
from ...core.notices import warn
from ...core.orbitals import Orbital
from ...kernels.arrays import Array
from .companions import Facts
from .matrices import WannierMatrices
from .projections import Trial, read_projections
from .spin_order import SpinOrder, order_from_time_reversal, spin_pairs

_SAME = 2e-3  # angstrom


@dataclass(frozen=True)
class Basis:
    """`centers` is None if nothing tells them, and `spin_order` if it is unknown or not needed."""

    crystal: Crystal
    orbitals: list[Orbital]
    centers: Array | None
    spinors: bool
    spin_order: SpinOrder | None


def first_known(sources: Sequence[Facts], name: str) -> Any:
    """A fact from the first source that has it."""
    return next((x for facts in sources if (x := getattr(facts, name)) is not None), None)


def check_agreement(
    matrices: WannierMatrices, companions: Sequence[Facts], *, with_centers: bool
) -> None:
    """Refuse companions of another run; `with_centers` compares the position matrix too."""
    main = Facts(matrices.path, matrices.size, matrices.lattice)
    sources = [main, *companions]
    lattice = first_known(sources, "lattice")
    for name, what in (
        ("size", "numbers of functions"),
        ("lattice", "cells"),
        ("centers", "centres"),
    ):
        known = [facts for facts in sources if getattr(facts, name) is not None]
        for facts in known[1:]:
            gaps = np.subtract(getattr(facts, name), getattr(known[0], name))
            if name == "centers" and lattice is not None:
                gaps = Crystal(lattice, [], []).wrap(gaps)
            if np.abs(gaps).max() > _SAME:
                raise FileError(
                    f"{facts.source} and {Path(known[0].source).name} have different {what}, by "
                    f"{np.abs(gaps).max():.3g}. They are from different runs; move one away."
                )
    stated = first_known(companions, "centers")
    if (
        with_centers
        and matrices.position is not None
        and stated is not None
        and lattice is not None
    ):
        gaps = Crystal(lattice, [], []).wrap(_diagonal(matrices) - stated)
        if (gap := np.abs(gaps).max()) > 0.05:
            warn(
                f"The position matrix beside {matrices.path.name} has centres {gap:.2g} angstrom "
                "from those of the .xyz or .wout file. One may be left from another run."
            )


def _diagonal(matrices: WannierMatrices) -> Array:
    return np.einsum("raii->ia", np.asarray(matrices.position)[is_origin(matrices.cells)]).real


def find_basis(
    matrices: WannierMatrices, sources: Sequence[Facts], spin_order: SpinOrder | None
) -> Basis:
    """`sources` come in the order of trust: the arguments, then the companions."""
    lattice = first_known(sources, "lattice")
    if lattice is None:
        raise FileError(
            f"{matrices.path} does not hold the cell, and no .win, .wout, POSCAR or wt.in file "
            "beside it does. Put one there, or give read a lattice= or crystal=."
        )
    atoms, projections = first_known(sources, "atoms"), first_known(sources, "projections")
    species, positions = (atoms.species, atoms.cartesian(lattice)) if atoms else ([], [])
    trials = read_projections(projections[0], projections[1], lattice, atoms) if projections else []

    spinors = first_known(sources, "spinors")
    written_out = _with_written_spins(trials, matrices.size) if spinors and not spin_order else None
    if spin_order and matrices.size % 2:
        raise InputError(f"{matrices.size} functions cannot be pairs of spins.")
    if not (written_out or spinors is False):
        told = order_from_time_reversal(matrices.hamiltonian, surely_spinors=bool(spinors))
        if spin_order and told and told != spin_order and matrices.size > 2:
            warn(f"Time reversal says that {matrices.path.name} has spin_order={told!r}.")
        spin_order = spin_order or told
    if not (spin_order or written_out):
        _ask_for_spin_order(matrices, spinors)
    spinors = bool(spinors or spin_order)

    functions = written_out or _in_spin_order(trials, matrices.size, spinors, spin_order)
    complete = trials and not any("random" in line.text.lower() for line in projections[0])
    if functions is None and complete and (spin_order or not spinors):
        warn(
            f"The {len(trials)} projections do not account for the {matrices.size} functions of "
            f"{matrices.path.name}, so these have no orbital labels. Give read the projections=."
        )
    centers = _centers(matrices, sources)
    if centers is None and functions:
        centers = np.array([function.center for function in functions])
    elif centers is None and trials and not np.ptp([t.center for t in trials], axis=0).any():
        centers = np.tile(trials[0].center, (matrices.size, 1))
    orbitals = (
        [f.orbital for f in functions] if functions else _unlabelled(matrices.size, spin_order)
    )
    crystal = Crystal(lattice, species, positions)
    if functions and centers is not None:
        _check_sites(crystal, functions, centers)
    return Basis(crystal, orbitals, centers, spinors, spin_order)


def _check_sites(crystal: Crystal, functions: list[Trial], centers: Array) -> None:
    for function, center in zip(functions, centers, strict=True):
        if (site := function.orbital.site) is not None:
            lengths = np.linalg.norm(crystal.wrap(crystal.positions - center), axis=1)
            if lengths[site] > 2 * lengths.min() + 0.1:
                warn(
                    f"{orbital_label(function.orbital, crystal)} has moved to "
                    f"{crystal.site_names[lengths.argmin()]}, so the labels, which are those of "
                    "the starting projections, do not describe the functions."
                )
                return


def _ask_for_spin_order(matrices: WannierMatrices, spinors: bool | None) -> None:
    orders = "spin_order='interleaved' (as Quantum ESPRESSO) or 'blocks' (all up, then all down)"
    if spinors:
        warn(
            f"Time reversal does not tell the order of spins in {matrices.path.name}, as in a "
            f"magnet. The bands are right, but for labels and the spin give read {orders}."
        )
    elif (
        spinors is None
        and matrices.size % 2 == 0
        and np.abs(matrices.hamiltonian.imag).max() > 1e-3
    ):
        warn(
            f"Nothing says whether {matrices.path.name} has spin, so it counts as spinless. "
            f"Give read spin_order='none', or {orders}."
        )


def _with_spin(trial: Trial, spin: int) -> Trial:
    return trial._replace(orbital=replace(trial.orbital, spin=spin))


def _with_written_spins(trials: list[Trial], size: int) -> list[Trial] | None:
    """The functions, if the projections say (u) or (d)."""
    functions = [_with_spin(trial, spin) for trial in trials for spin in trial.spins or (1, -1)]
    return functions if any(trial.spins for trial in trials) and len(functions) == size else None


def _in_spin_order(
    trials: list[Trial], size: int, spinors: bool, order: SpinOrder | None
) -> list[Trial] | None:
    if order is None:
        return trials if len(trials) == size and not spinors else None
    up, down = spin_pairs(order, size)
    if len(trials) == size:  # Before version 2, users listed each projection for each spin.
        pairs = [(trials[i], trials[j]) for i, j in zip(up, down, strict=True)]
        trials = [
            a
            for a, b in pairs
            if b.orbital.name.startswith(a.orbital.name) and (a.center == b.center).all()
        ]
    if 2 * len(trials) != size:
        return None
    both = [_with_spin(trial, spin) for spin in (1, -1) for trial in trials]
    return [both[i] for i in np.argsort(np.r_[up, down])]


def _unlabelled(size: int, order: SpinOrder | None) -> list[Orbital]:
    trials = [
        Trial(Orbital(f"w{i + 1}"), np.zeros(3), ()) for i in range(size // 2 if order else size)
    ]
    return [trial.orbital for trial in _in_spin_order(trials, size, False, order) or []]


def _centers(matrices: WannierMatrices, sources: Sequence[Facts]) -> Array | None:
    arguments, *companions = sources
    if arguments.centers is not None:
        if len(arguments.centers) != matrices.size:
            raise InputError(
                f"centers has {len(arguments.centers)} rows for {matrices.size} functions."
            )
        return arguments.centers
    if matrices.position is not None:
        return _diagonal(matrices)
    known = [facts for facts in companions if facts.centers is not None]
    if known and any(facts.translated for facts in companions):
        if ".wout" not in Path(known[-1].source).name.lower():
            warn(
                f"With translate_home_cell, the centres in {Path(known[-1].source).name} may lie "
                "in other cells than the Hamiltonian assumes. Put the .wout file beside it."
            )
        return known[-1].centers
    return first_known(known, "centers")

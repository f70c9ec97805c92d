"""Find the symmetry of a model: that of its atoms, less what its Hamiltonian breaks."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from ..core import notices
from ..core.checks import positive_number
from ..core.errors import InputError
from ..core.model import Model, check_model
from ..core.operations import Symmetry
from ..kernels.arrays import Array, dagger
from .geometry import (
    GeometricGroup,
    geometric_group,
    images_of_sites,
    magnetic_group_number,
    site_kinds,
)
from .magnetic import exchange_fields, keeps_magnetic_order, spin_candidates
from .report import band_violations
from .representations import orbital_representations

#: Real-space grids of DFT codes break symmetry by less than this, in eV; real order by more.
DFT_TOLERANCE = 0.05
_FIELD_NOISE = 2e-3  # eV


def find_symmetry(model: Model, *, tolerance: float = DFT_TOLERANCE, warn: bool = True) -> Model:
    """The model with its group, found from its atoms, its magnetic order and its matrices.

    An operation is left out if it changes an element of H(k) or S(k) by more than `tolerance`;
    `warn` says whether that is unexpected. Atoms and lattice vectors within 0.001 angstrom of a
    symmetric arrangement are moved onto it. The matrices stay as they are.

    Wannier functions that are not plain real harmonics do not tell how they turn. Of such a
    model's own operations, those are kept that it still obeys.
    """
    check_model(model)
    tolerance = positive_number(tolerance, "tolerance")
    if "wannierization" in model.provenance and any(o.harmonics is None for o in model.orbitals):
        return _with_obeyed_operations(model, tolerance)
    return with_expected_symmetry(model, _FIELD_NOISE, tolerance, warn=warn)


def with_expected_symmetry(
    model: Model, field_noise: float, limit: float, *, warn: bool = False
) -> Model:
    """The model with the operations of its atoms and moments that it obeys to `limit` eV."""
    model, geometry = _on_ideal_geometry(model)
    candidates, site_images = _candidates(model, geometry, field_noise)
    errors = band_violations(model, candidates)
    keep = _largest_group(candidates, site_images, errors, limit)
    if warn and len(keep) < len(candidates):
        notices.warn(
            f"The Hamiltonian breaks {len(candidates) - len(keep)} of the {len(candidates)} "
            f"operations of its atoms and moments ({geometry.name}), by up to {errors.max():.3g} "
            "eV, so they are left out. Unless the state is meant to have a lower symmetry, check "
            "that the DFT run converged and that its real-space grid is symmetric."
        )
    return _with_group(model, geometry, candidates.subset(keep))


def _on_ideal_geometry(model: Model) -> tuple[Model, GeometricGroup]:
    _check_atomic(model)
    kinds = site_kinds(model.crystal, model.orbitals)
    geometry = geometric_group(model.crystal, kinds, _field_direction(model))
    centers = geometry.crystal.positions[np.array([orbital.site for orbital in model.orbitals])]
    return model.replace(crystal=geometry.crystal, centers=centers), geometry


def _with_group(model: Model, geometry: GeometricGroup, symmetry: Symmetry) -> Model:
    flips = symmetry.spin_rotations[:, 2, 2] < 0
    if (
        model.spin_mode == "collinear"
        and (flips & _is_still(symmetry) & ~symmetry.antiunitary).any()
    ):
        # Equal channels: leave flips out, so that one channel can be Wannierized alone.
        symmetry = symmetry.subset(~flips)
    return model.replace(symmetry=replace(symmetry, name=_name(model, geometry, symmetry)))


def _with_obeyed_operations(model: Model, tolerance: float) -> Model:
    own = model.symmetry
    if len(own) == 1:
        raise InputError(
            "These Wannier functions do not tell how they turn, so their symmetry cannot be found "
            "anew. Pass it on with replace(..., symmetry=model.symmetry) to have it checked."
        )
    site_images = images_of_sites(model.crystal, own.rotations, own.translations)
    keep = _largest_group(own, site_images, band_violations(model, own), tolerance)
    if len(keep) == len(own):
        return model
    return model.replace(symmetry=replace(own.subset(keep), name=f"subgroup of {own.name}"))


def _check_atomic(model: Model) -> None:
    positions = model.crystal.positions
    for label, orbital, center in zip(model.labels, model.orbitals, model.centers, strict=True):
        if orbital.site is None or np.abs(center - positions[orbital.site]).max() > 1e-8:
            raise InputError(
                f"Symmetry is found for orbitals on atoms, and {label} is on none. "
                "For an imported Wannier model, use symmetrize."
            )
    if len(set(model.labels)) < model.size:
        twice = next(label for label in model.labels if model.labels.count(label) > 1)
        raise InputError(f"Two orbitals are both called {twice}.")


def _field_direction(model: Model) -> Array:
    if model.magnetization_axis is not None:
        return model.magnetization_axis
    fields = exchange_fields(model)
    strongest = fields[np.linalg.norm(fields, axis=1).argmax()]
    return strongest if np.linalg.norm(strongest) > 1e-3 else np.array([0.0, 0.0, 1.0])


def _candidates(model: Model, geometry: GeometricGroup, noise: float) -> tuple[Symmetry, Array]:
    """Operations that keep the magnetic order and the basis, the identity first."""
    index, antiunitary, spin = spin_candidates(model, geometry.rotations)
    keep = keeps_magnetic_order(model, geometry.site_images[index], spin, noise)
    index, antiunitary, spin = index[keep], antiunitary[keep], spin[keep]
    rotations, site_images = geometry.rotations[index], geometry.site_images[index]
    d = orbital_representations(model.orbitals, site_images, rotations, spin, antiunitary)
    unitary = np.abs(dagger(d) @ d - np.eye(model.size)).max(axis=(1, 2)) < 1e-10
    symmetry = Symmetry(rotations, geometry.translations[index], antiunitary, spin, d)
    moves = (site_images != np.arange(site_images.shape[1])).any(axis=1)
    moves |= np.abs(rotations - np.eye(3)).max(axis=(1, 2)) > 1e-6
    order = np.argsort(moves, kind="stable")
    order = order[unitary[order]]
    return symmetry.subset(order), site_images[order]


def _largest_group(symmetry: Symmetry, site_images: Array, errors: Array, limit: float) -> Array:
    """Indices of the best-obeyed operations within the limit that are closed under products."""
    # An operation is known by where it sends the first atom, a generic vector and a generic spin.
    probe = np.array([0.31, 0.57, 0.76])
    space, spin = symmetry.rotations @ probe, symmetry.spin_rotations @ probe
    marks = np.column_stack([space, spin, site_images[:, 0]])
    table = np.empty((len(symmetry), len(symmetry)), int)
    for g, (rotation, spin_rotation) in enumerate(
        zip(symmetry.rotations, symmetry.spin_rotations, strict=True)
    ):
        products = [space @ rotation.T, spin @ spin_rotation.T, site_images[g, site_images[:, 0]]]
        distances = cdist(np.column_stack(products), marks)
        table[g] = np.where(distances.min(axis=1) < 1e-6, distances.argmin(axis=1), -1)

    ranked = np.argsort(np.r_[-1.0, errors[1:]], kind="stable")
    for count in range(1 + np.count_nonzero(errors[1:] <= limit), 1, -1):
        members = np.sort(ranked[:count])
        if np.isin(table[np.ix_(members, members)], members).all():
            return members
    return ranked[:1]


def _is_still(symmetry: Symmetry) -> Array:
    """Which operations move no point in space."""
    unturned = np.abs(symmetry.rotations - np.eye(3)).max(axis=(1, 2)) < 1e-6
    return unturned & (np.abs(symmetry.translations).max(axis=1) < 1e-6)


def _name(model: Model, geometry: GeometricGroup, symmetry: Symmetry) -> str:
    whole = len(symmetry) == 2 * len(geometry.rotations)
    if model.spin_mode == "collinear":
        flips = (symmetry.spin_rotations[:, 2, 2] < 0).any()
        kind = "collinear spin group" + " with spin flips" * bool(flips)
        return f"{geometry.name}, {kind}" if whole else f"subgroup of {geometry.name}, {kind}"
    if whole:
        return f"{geometry.name} with time reversal"
    if (_is_still(symmetry) & symmetry.antiunitary).any():
        return f"subgroup of {geometry.name} with time reversal"
    number = magnetic_group_number(model.crystal, symmetry) if all(model.crystal.periodic) else None
    if number is None:
        return f"magnetic subgroup of {geometry.name}"
    return f"magnetic group {number} (BNS) in {geometry.name}"

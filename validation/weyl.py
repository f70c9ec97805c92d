"""Weyl points, and the spectra of both (001) faces as in the paper's figure of TaIrTe4."""

import json
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import scmpwf_lab as sl

_SIDES: tuple[Literal["top", "bottom"], ...] = ("top", "bottom")
_RADIUS, _POINTS, _BROADENING = 0.3, 61, 0.004  # 1/angstrom, along each edge, eV
_CUT, _AROUND = 0.125, np.linspace(-0.1, 0.05, 31)  # reduced k, and eV


def nodes(model: sl.Model, level: float, folder: Path) -> dict[str, Any]:
    """One node of each family above the neutral filling; all go to nodes.json."""
    occupied = round(sl.density_of_states(model, [level], mesh=(16, 6, 4))["electrons"].item())
    found, families = sl.find_weyl_points(model, occupied), []
    for _, family in found.groupby("family") if found.sizes["point"] else ():
        node = family.isel(point=int(family["k_cartesian"].sum("axis").values.argmax()))
        families.append(
            {
                "count": family.sizes["point"],
                "k_cartesian": (node["k_cartesian"].values.round(4) + 0).tolist(),
                "energy": round(node["energy"].item() - level, 4),
                "type": node["type"].item(),
                "chirality": node["chirality"].item(),
            }
        )
    (folder / "nodes.json").write_text(json.dumps(found.to_dict()))
    return {"occupied": occupied, "families": families, "total_charge": found.attrs["total_charge"]}


def faces(model: sl.Model, level: float, folder: Path) -> dict[str, Any]:
    """Draw faces.png: maps at the energy of the outermost nodes, and cuts along kx beside them."""
    stored = json.loads((folder / "nodes.json").read_text())
    found = xr.Dataset.from_dict(
        {name: stored["data_vars"][name] for name in ("k_cartesian", "energy", "chirality")}
    )
    # The nodes that are farthest apart have the longest arcs.
    distances = np.linalg.norm(found["k_cartesian"], axis=1)
    energy = found["energy"][distances.argmax()].item() if len(distances) else level
    found = found.isel(point=abs(found["energy"] - energy) < _BROADENING)
    figure, truncation = Figure((10, 7.5), 100, layout="constrained"), 0.0
    for side, (upper, lower) in zip(_SIDES, figure.subplots(2, 2).T, strict=True):
        face = sl.surface(model, (0, 0, 1), side=side)
        density = face.spectral_density(
            face.plane(radius=_RADIUS, points=_POINTS), energy, _BROADENING
        )
        sl.plots.spectrum(density, nodes=found, ax=upper)
        ends = [(f"{x:g}", (face.project([x, 0, 0])[0, 0], _CUT)) for x in (0, _RADIUS)]
        cut = face.spectral_density(face.path(ends, points=36), energy + _AROUND, _BROADENING)
        sl.plots.spectrum(cut.assign_coords(energy=cut["energy"] - level), ax=lower)
        lower.axhline(energy - level, color="C1", linewidth=0.8)
        lower.set(xlabel="$k_x$ (1/\N{ANGSTROM SIGN})", title=f"{side} face, $k_2$ = {_CUT}")
        truncation = max(truncation, cut.attrs["truncation"])
    figure.savefig(folder / "faces.png")
    return {"energy": round(energy - level, 4), "truncation": round(truncation, 4)}

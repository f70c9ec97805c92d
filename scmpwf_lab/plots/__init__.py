"""Matplotlib figures of results. Each function draws into `ax`, or into a new figure."""

from .band_plots import band_fit, bands
from .function_plots import decay, isosurface, plane_cut, profile

__all__ = ["band_fit", "bands", "decay", "isosurface", "plane_cut", "profile"]

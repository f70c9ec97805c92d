"""Matplotlib figures of results. Each function draws into `ax`, or into a new figure."""

from .band_plots import band_fit, bands
from .berry_plots import curvature, response
from .function_plots import decay, isosurface, plane_cut, profile
from .plane_plots import fermi_contours

__all__ = [
    "band_fit",
    "bands",
    "curvature",
    "decay",
    "fermi_contours",
    "isosurface",
    "plane_cut",
    "profile",
    "response",
]

"""Bundled DFT Hamiltonians of real materials, and analytic models."""

from .analytic import haldane, kane_mele, mirror_chern, nodal_ring, weyl
from .materials import load, names

__all__ = ["haldane", "kane_mele", "load", "mirror_chern", "names", "nodal_ring", "weyl"]

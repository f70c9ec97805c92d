"""Bundled DFT Hamiltonians of real materials, and analytic models."""

from .analytic import haldane, kane_mele, weyl
from .materials import load, names

__all__ = ["haldane", "kane_mele", "load", "names", "weyl"]

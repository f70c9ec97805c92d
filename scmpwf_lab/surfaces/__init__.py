"""Supercells, slabs and semi-infinite crystals."""

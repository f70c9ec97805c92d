"""Fermi surfaces, their cuts, and their extremal orbits."""

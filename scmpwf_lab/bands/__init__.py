"""Bands along paths and on planes, their density of states and their filling."""

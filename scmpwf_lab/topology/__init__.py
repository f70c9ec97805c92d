"""Band touchings and invariants."""

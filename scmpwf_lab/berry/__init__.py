"""Berry connection and curvature, and the responses that are their integrals over the zone."""

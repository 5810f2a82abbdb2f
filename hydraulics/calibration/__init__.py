"""What sensors read for given roughness, and what their readings can tell about it."""

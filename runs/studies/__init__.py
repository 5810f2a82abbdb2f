"""Studies: many runs from one file, kept in a folder that survives any interruption."""

"""Worker processes, which let a run be stopped, or crash, without harm to its caller."""

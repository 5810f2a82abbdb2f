"""The hydraulics of one load case in node-link form, which the problem builders share."""

"""An extended formulation for dense meshes, whose Lagrangian dual is solved by gradient ascent."""

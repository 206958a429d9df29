"""A mast's profiles: how deep the boundary layer is, the wind above the surface layer, and its own functions."""

"""A robust regression that knows nothing of fluxes: its `design`, `steps` and `threads`, and the `stages` of a fit."""

"""Where the fluxes come from: `records` has each record's footprint, and `maps` their mean on a grid."""

"""`calibration="network"`: fluxes at a mast without a sonic, from its slow sensors and what other towers have taught.

`coefficients` holds what they taught, `equations` uses it on a tower's `forcing`, `own_record` learns a tower's offsets
from its own inputs, and `labels` says all that in the result. `benchmarks/network_fit.py` fits the coefficients, and
`benchmarks/network.py` scores them.
"""

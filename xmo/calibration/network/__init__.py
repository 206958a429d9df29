"""`calibration="network"`: fluxes at a mast without a sonic, from its slow sensors and what other towers have taught.

`plan` adds the inputs to a call. Of a tower's `sensors`, `faults` finds the broken ones, and `history` sums up the days
around each record. `estimate` makes H and LE of those with the `coefficients`, `similarity` finds the u* and L that
go with that H, and `intervals` says how sure they are. `model` joins these steps to the flux kernel, and `fitter`
starts a tower's calibration from them. `version1` has the equations of calibrations that were stored before.

`benchmarks/network_fit.py` fits the coefficients, and `benchmarks/network.py` scores them.
"""

"""The offset of a radiometer or a thermometer against another: what they differ by when no heat flows.

The audit tells such records by the measured H, a mast's diagnosis by H and u*, and the network's estimate by net
radiation. A calibration does not come here, as it fits the offset together with the other parameters.
"""

import numpy as np

from xmo.physics.arrays import Array, quantile


def offset_at_zero_flux(difference: Array, near_zero: Array, fewest: int = 1) -> Array:
    """The median `difference` where the flux is `near_zero`, along the last axis. NaN with under `fewest` values."""
    return quantile(np.where(near_zero & np.isfinite(difference), difference, np.nan), 0.5, fewest)

"""The name under which `network` imports `Forcing`."""

from xmo.calibration.forcing import Forcing as Setting

__all__ = ["Setting"]

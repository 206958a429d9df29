"""The choices of `surface=`, a file for each."""

from typing import Literal

from xmo.methods.surfaces.land import Land
from xmo.methods.surfaces.ocean import Ocean
from xmo.methods.surfaces.sea_ice import SeaIce

SurfaceName = Literal["land", "ocean", "sea_ice"]
SURFACES = {surface.name: surface for surface in (Land(), Ocean(), SeaIce())}

"""The choices of `surface=`, a file for each."""

from typing import Literal

from xmo.methods.surfaces.coare import Coare
from xmo.methods.surfaces.glacier import Glacier
from xmo.methods.surfaces.lake import Lake
from xmo.methods.surfaces.land import Land
from xmo.methods.surfaces.ocean import Ocean
from xmo.methods.surfaces.sea_ice import SeaIce
from xmo.methods.surfaces.snow import Snow

SurfaceName = Literal["land", "ocean", "sea_ice", "coare3.6", "lake", "snow", "glacier"]
SURFACES = {
    surface.name: surface for surface in (Land(), Ocean(), SeaIce(), Coare(), Lake(), Snow(), Glacier())
}

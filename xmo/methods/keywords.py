"""The keywords that `fluxes` and its kin share, with their choices for editors and type checkers."""

from xmo.labelled.keywords import Heights, PlainKeywords, Value
from xmo.methods.choices import Branch, HeightConvention, Latent, RslName, Surface
from xmo.physics.harman import HarmanFinnigan
from xmo.physics.kb_inverse import HeatRoughness, KbName
from xmo.physics.roughness import CanopyRoughness, RoughnessName
from xmo.physics.schemes import SchemeName
from xmo.physics.schemes.base import Scheme
from xmo.physics.sublayer import MovingTop, Sublayer, TopName
from xmo.physics.universal import FunctionsLike

SchemeLike = SchemeName | Scheme
RslLike = RslName | Sublayer | HarmanFinnigan
RoughnessLike = RoughnessName | CanopyRoughness
KbLike = KbName | HeatRoughness | Value
TopLike = TopName | MovingTop | Value


class FluxKeywords(PlainKeywords, total=False):
    """All keywords of `fluxes` but `method`, `calibration` and `uncertainty`."""

    scheme: SchemeLike
    functions: FunctionsLike | None
    rsl: RslLike | None
    surface: Surface
    roughness: RoughnessLike | None
    kb_inverse: KbLike
    sublayer_height: TopLike
    element_spacing: Value
    gustiness: bool | float
    height_convention: HeightConvention
    von_karman: float | None
    latent: Latent
    branch: Branch
    scalar: Value
    surface_scalar: Value
    scalar_height: Heights
    schmidt_number: float | None

"""The objects that options take in place of a name: to set a model's parameters, or to bring your own."""

from xmo.methods.configuration import SurfaceType
from xmo.physics.schemes.base import Scheme
from xmo.physics.schemes.iterative import Iterative
from xmo.physics.schemes.persson2025 import Persson2025
from xmo.physics.schemes.pleim2006 import Pleim2006
from xmo.physics.schemes.yang2001 import Yang2001, fit_yang2001
from xmo.physics.similarity.families import Functions
from xmo.physics.similarity.layer import Layer, Solution
from xmo.physics.sublayer.base import Sublayer
from xmo.physics.sublayer.cellier1992 import Cellier1992
from xmo.physics.sublayer.deridder2010 import DeRidder2010, DeRidderIntegral
from xmo.physics.sublayer.fitted import FittedSublayer
from xmo.physics.sublayer.harman2007 import HarmanFinnigan
from xmo.physics.surface.kb_inverse import (
    Brutsaert1982,
    Chen2009,
    Flow,
    HeatRoughness,
    Kanda2007,
    Thom1972,
    Yang2008,
    Zilitinkevich1995,
)
from xmo.physics.surface.roughness import CanopyRoughness, Choudhury1988, Proportional

__all__ = [
    "Brutsaert1982",
    "CanopyRoughness",
    "Cellier1992",
    "Chen2009",
    "Choudhury1988",
    "DeRidder2010",
    "DeRidderIntegral",
    "FittedSublayer",
    "Flow",
    "Functions",
    "HarmanFinnigan",
    "HeatRoughness",
    "Iterative",
    "Kanda2007",
    "Layer",
    "Persson2025",
    "Pleim2006",
    "Proportional",
    "Scheme",
    "Solution",
    "Sublayer",
    "SurfaceType",
    "Thom1972",
    "Yang2001",
    "Yang2008",
    "Zilitinkevich1995",
    "fit_yang2001",
]

"""Where a flux comes from. `base` says what a model is, each model has a file, and `climatology` makes the map."""

from typing import Literal

from xmo.physics.footprint.base import Model
from xmo.physics.footprint.kljun2015 import Kljun2015
from xmo.physics.footprint.kormann2001 import Kormann2001

FootprintName = Literal["kljun2015", "kormann2001"]
MODELS: dict[str, Model] = {model.name: model for model in (Kljun2015(), Kormann2001())}

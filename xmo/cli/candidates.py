"""The candidates of `xmo evaluate`."""

import re
from typing import Any

from xmo.cli import values
from xmo.cli.options import INPUTS, MODEL, Keywords
from xmo.errors import XmoError, check_choice, suggestion
from xmo.methods.resolve.call import Call
from xmo.physics.schemes import SCHEMES
from xmo.validation.candidates import CALIBRATED, NETWORK, Entrants

_OPTIONS = MODEL.options | INPUTS.options
_EXAMPLE = "'canopy: rsl=deridder2010, kb_inverse=4'"


def _keyword(name: str, keyword: str, text: str) -> Any:
    if keyword not in _OPTIONS:
        raise XmoError(
            f"The candidate {name!r} has the unknown option {keyword!r}.{suggestion(keyword, _OPTIONS)}"
        )
    if keyword == "calibration" and text.lower() == "true":
        return True
    return None if text.lower() == "none" else _OPTIONS[keyword].value(text)


def parse(texts: list[str]) -> dict[str, Keywords]:
    """Each text is a scheme's name, or `NAME: OPTION=VALUE, ...`, in which the name or the options may be left out."""
    found: dict[str, Keywords] = {}
    for text in texts:
        named = re.fullmatch(r"([^:=]+):(.*)", text)
        name, given = (named[1].strip(), named[2].strip()) if named else (text.strip(), text)
        if not named and "=" not in text:
            check_choice("scheme", name, [*SCHEMES, NETWORK])
            given = f"{'calibration' if name == NETWORK else 'scheme'}={name}"
        if name in found:
            raise XmoError(f"Two candidates are named {name!r}. Give each its own name, as in {_EXAMPLE}.")
        try:
            options = values.pairs(_EXAMPLE)([given] if given else [])
        except ValueError as error:
            raise XmoError(f"The options of --candidate are {error}; got {text!r}.") from None
        options = {key.lstrip("-").replace("-", "_"): value for key, value in options.items()}
        halves = {half: options.pop(half) for half in ("stable", "unstable") if half in options}
        found[name] = {key: _keyword(name, key, value) for key, value in options.items()}
        found[name] |= {"functions": halves} if halves else {}
    return found


def completed(shared: Call, given: dict[str, Keywords], calibrate: bool) -> Any:
    """The candidates for `ds.mo.evaluate`, with a cross-validated fit if it is wanted."""
    if not calibrate:
        return given or None
    if CALIBRATED in given:
        raise XmoError(f"--calibrate adds a candidate named {CALIBRATED!r}. Give yours another name.")
    from xmo.calibration.fit import fullest_fit

    return (given or Entrants(shared).defaults()) | {CALIBRATED: fullest_fit(shared)}

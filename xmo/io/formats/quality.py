"""The schemes in which fluxes are graded, each put into the classes 0 (best), 1 (usable) and 2 (bad)."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

#: The scheme of a column that may be in any of EddyPro's three, and that of ARM's tests.
UNSTATED, ARM_TESTS = "unstated", "arm"
#: ARM's tests say Bad or Indeterminate, and its reports of data quality mean the same by Incorrect and Suspect.
_BAD = ("bad", "incorrect")
#: Mauder and Foken (2004) have 0 to 2, Goeckede et al. (2004) 1 to 5, and Foken et al. (2004) 1 to 9.
MEANINGS = {
    "0-2": "0 is best, 1 usable and 2 bad",
    "1-5": "1 and 2 are best, 3 and 4 usable, and 5 bad",
    "1-9": "1 to 3 are best, 4 to 6 usable, and 7 to 9 bad",
}


def classes(flags: np.ndarray, scheme: str, attrs: Mapping[str, Any]) -> np.ndarray:
    """The class of each flag. `attrs` are those of the column and its file."""
    if scheme == ARM_TESTS:
        return _arm_classes(flags, attrs)
    if scheme == "0-2":
        return np.minimum(flags, 2)
    # A grade below 1 says that there is none.
    return np.where(flags >= 1, np.minimum((flags - 1) // (2 if scheme == "1-5" else 3), 2), np.nan)


def likely_scheme(lowest: float, highest: float) -> str:
    """The scheme of flags that span a range. Where several fit, it is the one that trusts them least."""
    return "0-2" if lowest < 1 or highest <= 2 else "1-5" if highest <= 5 else "1-9"


def _arm_classes(flags: np.ndarray, attrs: Mapping[str, Any]) -> np.ndarray:
    """ARM packs a test in each bit, or numbers the outcomes, and says which are bad. Any other is class 1."""
    verdicts = {
        (found[1], int(found[2])): str(verdict).strip().lower() in _BAD
        for name, verdict in attrs.items()
        if (found := re.fullmatch(r"(?:qc_)?(bit|flag)_(\d+)_assessment", name))
    }
    codes = np.nan_to_num(flags).astype(np.int64)
    numbered = attrs.get("flag_method") == "integer"
    if "flag_assessments" in attrs:  # CF's way, which ARM's toolkit writes: a word for each mask or value
        words = " ".join(np.atleast_1d(attrs["flag_assessments"])).lower().split()
        numbered = "flag_masks" not in attrs
        listed = (
            np.atleast_1d(attrs.get("flag_masks", attrs.get("flag_values", ()))).astype(np.int64).tolist()
        )
        verdicts = {
            ("flag", code) if numbered else ("bit", code.bit_length()): word in _BAD
            for code, word in zip(listed, words, strict=False)
        }
    if numbered:
        bad = np.isin(
            codes, [number for (kind, number), is_bad in verdicts.items() if is_bad and kind == "flag"]
        )
    else:
        bits = sum(1 << number - 1 for (kind, number), is_bad in verdicts.items() if is_bad and kind == "bit")
        # Files too old to say so have the same first tests: missing, too low and too high.
        bad = codes & (bits if verdicts else 0b111) != 0
    return np.where(np.isnan(flags), np.nan, np.where(bad, 2.0, codes != 0))

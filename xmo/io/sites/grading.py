"""The scheme in which a site grades its fluxes, where neither the format nor the user says."""

from collections.abc import Sequence

import numpy as np

from xmo.errors import phrase
from xmo.io.formats.quality import MEANINGS, likely_scheme
from xmo.io.sites.file_values import FileValues


def settle_scheme(files: Sequence[FileValues], notes: list[str]) -> None:
    """Give each file the scheme that fits the flags of all, as a day's own range tells little.

    Only where some flags are 0 and another file's exceed 2 has a site changed its scheme.
    """
    spans = {}
    for contents in files:
        flags = [contents.columns[column] for column in contents.unstated_flags]
        if flags and not np.isnan(lowest := np.fmin.reduce([np.fmin.reduce(column) for column in flags])):
            spans[contents] = lowest, np.fmax.reduce([np.fmax.reduce(column) for column in flags])
    groups = [list(spans)]
    if any(low >= 1 and high > 2 for low, high in spans.values()):
        groups = [[own for own, span in spans.items() if (span[0] < 1) == zero] for zero in (True, False)]
    for group in filter(None, groups):
        lowest, highest = min(spans[own][0] for own in group), max(spans[own][1] for own in group)
        scheme = likely_scheme(lowest, highest)
        if all(own.file.format.grades for own in group) and (lowest >= 1 or highest > 2):
            scheme = "1-9"
        for contents in group:
            contents.scheme = scheme
        first = f" of {group[0].file.source}{' and others' if len(group) > 1 else ''}"
        which = "" if len(group) == len(spans) else first
        notes.append(
            f"The quality flags{which} run from {lowest:g} to {highest:g}, and were read as the scheme {scheme}: "
            + phrase("{}. If they are in another, pass {quality_scheme=}.", MEANINGS[scheme])
        )

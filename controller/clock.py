"""Guards the flight program against a clock value that is wrong."""

import numpy as np

from orbitkeeper.navigator.fixes import Fixes

LATEST_US = 4 * 10**15  # 126 years from 1980; a later clock value is treated as corrupt
# This many consecutive fixes from well before the estimate's time show that the estimate's time is the wrong one.
BELIEVED_AFTER = 3


def in_order(fixes: Fixes, from_us: int, to_us: int) -> Fixes:
    """Drop the fixes whose arrival times are impossible: outside the span, or out of order with their neighbours."""
    clock_us = fixes["clock_us"]
    in_span = not len(fixes) or (from_us <= clock_us.item(0) and clock_us.item(-1) <= to_us)
    if in_span and not np.count_nonzero(clock_us[1:] < clock_us[:-1]):
        return fixes
    fixes = fixes[(clock_us >= from_us) & (clock_us <= to_us)]
    padded_us = np.concatenate([fixes["clock_us"], [to_us, to_us]])
    # Drop a fix that is later than both of the two that follow it.
    fixes = fixes[padded_us[:-2] <= np.maximum(padded_us[1:-1], padded_us[2:])]
    kept: Fixes = fixes[fixes["clock_us"] == np.maximum.accumulate(fixes["clock_us"])]
    return kept

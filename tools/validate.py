"""Make docs/method/validation.md and its pictures. It takes about forty minutes on two cores.

validate.py DATA, where DATA has the folders orbits/, gps/, flown/ and density/ that the page describes.
validate.py --orekit makes only the section that the first leaves as it is. It needs what fly_orekit.py needs, and
takes twenty minutes.
"""

import logging
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
logging.disable(logging.WARNING)

from validation import (
    avoidance,
    budget,
    control,
    daily,
    descent,
    economy,
    fleets,
    futures,
    margins,
    models,
    outside,
    real_missions,
)
from validation.runs import Flights

from orbitkeeper.support.storage import atomic_writer

DOCS = Path(__file__).parent.parent / "docs"
PAGE = DOCS / "method" / "validation.md"
HEAD = """# Validation

`tools/validate.py` makes this page. All of our closed-loop figures are simulated. Unless a section says otherwise,
each compares the true orbit with the reference at every ascending node of a year, after ten settling days, and is the
worst of seeds 1, 2 and 3. An RMS or a range is that of [ΔL0](overview.md). Speed and memory have
[their own page](performance.md).
"""


def _page(source: str, old: str) -> str:
    kept = re.search(f"^{outside.TITLE}\n.*?(?=\n## )", old, re.DOTALL | re.MULTILINE)
    if not kept:
        sys.exit(f"error: docs/method/validation.md has lost its heading '{outside.TITLE}'. Restore the file.")
    with ProcessPoolExecutor() as pool:
        if source == "--orekit":
            return old.replace(kept[0], outside.section(pool))
        later = [pool.submit(models.sections, Path(source)), pool.submit(descent.section), pool.submit(futures.section)]
        flights, images = Flights(pool), DOCS / "images"
        loops = [control.sections(flights, images), economy.section(flights, images), fleets.section(flights)]
        loops += [real_missions.sections(flights, pool, Path(source).resolve()), kept[0]]
        missions = [budget.section(pool), daily.section(pool, Path(source)), avoidance.section(pool)]
        parts = [HEAD, *loops, *(future.result() for future in later), *missions]
    return "\n".join([*parts, margins.section()])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    page = _page(sys.argv[1], PAGE.read_text("utf-8"))
    with atomic_writer(PAGE) as file:
        file.write(page.encode())

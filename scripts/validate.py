"""Make docs/validation.md and its pictures. It takes about six minutes on two cores.

validate.py DATA, where DATA has the folders orbits/ and gps/ that the page describes.
"""

import logging
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
logging.disable(logging.WARNING)

from validation import control, descent, models

from orbitkeeper.support.storage import atomic_writer

DOCS = Path(__file__).parent.parent / "docs"
HEAD = """# Validation

`scripts/validate.py` makes this page. Our closed-loop figures are all simulated: they are the true orbit against the
reference at every node of a year, after ten settling days, and the worst of seeds 1, 2 and 3. Speed and memory are in
[performance.md](performance.md).
"""

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with ProcessPoolExecutor() as pool:
        later = [pool.submit(models.sections, Path(sys.argv[1])), pool.submit(descent.section)]
        sections = [HEAD, control.sections(pool, DOCS / "images"), *(future.result() for future in later)]
    with atomic_writer(DOCS / "validation.md") as file:
        file.write("\n".join(sections).encode())

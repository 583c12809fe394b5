"""Which code this is. The version alone cannot tell an edited copy from the one that was installed."""

import functools
import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

VERSION = "0.4.0"
FIRST_RELEASE = "0.1.0"  # its files and its board do not name their release

_PACKAGE = Path(__file__).parent.parent
_DECIDE_RESULTS = (".py", ".npz")


def source_digest(sources: Iterable[bytes]) -> str:
    """Line endings do not count, so that a checkout on Windows is the same code."""
    parts = (hashlib.sha256(source.replace(b"\r\n", b"\n")).digest() for source in sources)
    return hashlib.sha256(b"".join(parts)).hexdigest()


@functools.cache
def release() -> str:
    """The version, and a digest of the package's code and tables: "0.4.0+3f9c0a1b2d4e"."""
    files = []
    for folder, inner, names in os.walk(_PACKAGE, followlinks=True):  # an editable install's folders are links
        inner[:] = set(inner) - {"__pycache__"}
        files += [Path(folder, name) for name in names if name.endswith(_DECIDE_RESULTS)]
    return f"{VERSION}+{source_digest(file.read_bytes() for file in sorted(files, key=Path.as_posix))[:12]}"

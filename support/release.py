"""Which code this is. The version alone cannot tell an edited copy from the one that was installed."""

import functools
import hashlib
from collections.abc import Iterable
from pathlib import Path

VERSION = "0.3.0"
FIRST_RELEASE = "0.1.0"  # its files and its board do not name their release

_PACKAGE = Path(__file__).parent.parent
_DECIDE_RESULTS = (".py", ".npz")


def source_digest(sources: Iterable[bytes]) -> str:
    """Line endings do not count, so that a checkout on Windows is the same code."""
    parts = (hashlib.sha256(source.replace(b"\r\n", b"\n")).digest() for source in sources)
    return hashlib.sha256(b"".join(parts)).hexdigest()


@functools.cache
def release() -> str:
    """The version, and a digest of the package's code and tables: "0.3.0+3f9c0a1b2d4e"."""
    # The top level is listed apart, because a recursive glob does not follow an editable install's links.
    files = [file for entry in _PACKAGE.iterdir() for file in (entry.rglob("*") if entry.is_dir() else [entry])]
    files = sorted((file for file in files if file.suffix in _DECIDE_RESULTS), key=Path.as_posix)
    return f"{VERSION}+{source_digest(file.read_bytes() for file in files)[:12]}"

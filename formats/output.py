"""Writing results without ever destroying something that Orbitkeeper did not write."""

import csv
import hashlib
import io
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from orbitkeeper.support.errors import InputError
from orbitkeeper.support.storage import atomic_writer

SIGNATURE = "Written by Orbitkeeper"
MANIFEST = ".orbitkeeper.json"
_MANIFEST_VERSION = 1


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None


def _check_writable(folder: Path) -> None:
    with _writing(folder):
        existing = next(place for place in (folder.absolute(), *folder.absolute().parents) if place.exists())
        if not existing.is_dir():
            raise InputError(f"{existing}: this is a file, not a folder. Choose another place for the output.")
        if not os.access(existing, os.W_OK):
            raise InputError(f"{existing}: there is no permission to write here. Choose another place for the output.")


def check_file(path: Path) -> None:
    """Refuse to replace a file that lacks the product's signature. Call this before the work as well."""
    _check_writable(path.parent)
    if path.exists():
        with _writing(path):
            if path.is_file():
                with path.open("rb") as file:
                    if (head := file.read(200)) == b"" or SIGNATURE.encode() in head:
                        return
        raise InputError(f"{path}: this exists, and Orbitkeeper did not write it. Move it, or choose another name.")


@contextmanager
def binary_file(path: Path) -> Iterator[BinaryIO]:
    """A single output. Whoever writes it puts SIGNATURE near its start."""
    check_file(path)
    with _writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_writer(path) as file:
            yield file


def write_file(path: Path, pieces: Iterable[str]) -> None:
    with binary_file(path) as file:
        file.writelines(piece.encode() for piece in pieces)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class OutputFolder:
    """A folder of results. Its manifest holds the digests of what was written, so an edited file is the user's."""

    def __init__(self, path: Path, names: Iterable[str]) -> None:
        """`names` are all the files that the command may write. They are checked now, before any work is done."""
        self.path, self._names = path, list(names)
        _check_writable(path)
        self._owned()

    def _manifest(self) -> dict[str, list[str]]:
        try:
            manifest = json.loads((self.path / MANIFEST).read_bytes())
            return {str(name): list(digests) for name, digests in manifest["files"].items()}
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return {}

    def _owned(self) -> dict[str, list[str]]:
        known, owned = self._manifest(), {}
        for name in self._names:
            if (path := self.path / name).exists():
                with _writing(path):
                    owned[name] = [_digest(path.read_bytes())]
                if owned[name][0] not in known.get(name, []):
                    raise InputError(
                        f"{path}: Orbitkeeper did not write this file, or it has been edited since. "
                        "Move it, or choose another folder with --out."
                    )
        return owned

    def write(self, files: Mapping[str, str | bytes]) -> None:
        """Earlier results that this run does not replace are removed, so that two runs are never mixed."""
        data = {name: text.encode(errors="replace") if isinstance(text, str) else text for name, text in files.items()}
        old = self._owned()
        others = {name: digests for name, digests in self._manifest().items() if name not in self._names}
        new = {name: [_digest(content)] for name, content in data.items()}
        with _writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            # Old and new are both listed meanwhile, so a kill at any point leaves a folder that is recognised.
            self._write_manifest(others | {name: old.get(name, []) + new.get(name, []) for name in old | new})
            for name, content in data.items():
                with atomic_writer(self.path / name) as file:
                    file.write(content)
            for name in old.keys() - new.keys():
                (self.path / name).unlink()
            self._write_manifest(others | new)

    def _write_manifest(self, files: Mapping[str, list[str]]) -> None:
        with atomic_writer(self.path / MANIFEST) as file:
            file.write(json_text({"format_version": _MANIFEST_VERSION, "files": dict(sorted(files.items()))}).encode())


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(value: Any) -> str:
    return json.dumps(_plain(value), indent=2, default=str) + "\n"


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    # A spreadsheet would run such text as a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def csv_text(columns: Mapping[str, Sequence[Any] | Any]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    lists = (column.tolist() if hasattr(column, "tolist") else column for column in columns.values())
    writer.writerows(zip(*(map(_cell, column) for column in lists), strict=True))
    return text.getvalue()

"""Writing results without ever destroying something that Orbitkeeper did not write."""

import csv
import errno
import hashlib
import io
import json
import math
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from orbitkeeper.support.errors import InputError
from orbitkeeper.support.storage import atomic_writer, locked, sync_folder, uninterrupted

Content = str | bytes | Callable[[BinaryIO], None]  # a function writes what is too large to hold
FileKind = Callable[[bytes], bool]  # whether a file that begins so is one of our own, of one kind
SIGNATURE = "Written by Orbitkeeper"
MANIFEST = ".orbitkeeper.json"
_MANIFEST_VERSION = 1
_WORK = ".orbitkeeper.part"  # within a folder that is being rewritten: new/, old/, and the plan once new/ is whole
_PLAN = "plan.json"
_HEAD_BYTES = 200  # that tell the kind of a file
_ROWS_AT_A_TIME = 2000  # as Python objects, a table takes many times its own memory


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fix = "Make room, or choose" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Choose"
        raise InputError(f"{path}: cannot be written ({error.strerror}). {fix} another place.") from None


def _check_writable(folder: Path) -> None:
    with _writing(folder):
        existing = next(place for place in (folder.absolute(), *folder.absolute().parents) if place.exists())
        if not existing.is_dir():
            raise InputError(f"{existing}: this is a file, not a folder. Choose another place for the output.")
        if not os.access(existing, os.W_OK):
            raise InputError(f"{existing}: there is no permission to write here. Choose another place for the output.")


def _manifest(folder: Path) -> dict[str, list[str]]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        return {str(name): list(digests) for name, digests in manifest["files"].items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def signed(start: bytes) -> FileKind:
    """The kind of file that begins with `start`, and has SIGNATURE near its top."""
    return lambda head: head.startswith(start) and SIGNATURE.encode() in head


def check_file(path: Path, kind: FileKind) -> None:
    """Refuse to replace anything but an earlier output of this kind. Call this before the work as well.

    The signature alone is not enough: a scenario from `init` has it too, and holds the user's own figures.
    """
    _check_writable(path.parent)
    if not path.exists():
        return
    with _writing(path):
        head = _head(path)
    if path.name in _manifest(path.parent):
        problem = "it is one of that folder's results"
    elif head is not None and (not head or kind(head)):
        return
    elif head and SIGNATURE.encode() in head:
        problem = "it is another kind of file"
    else:
        problem = "Orbitkeeper did not write it"
    raise InputError(f"{path}: this exists, and {problem}. Move it, or choose another name.")


def _head(path: Path) -> bytes | None:
    """None for a folder or a device."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


@contextmanager
def binary_file(path: Path, kind: FileKind) -> Iterator[BinaryIO]:
    """A single output, which must itself be of that kind."""
    check_file(path, kind)
    with _writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_writer(path) as file:
            yield file


def write_file(path: Path, pieces: Iterable[str], kind: FileKind) -> None:
    with binary_file(path, kind) as file:
        file.writelines(piece.encode() for piece in pieces)


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _write(path: Path, content: Content) -> None:
    with atomic_writer(path) as file:
        if callable(content):
            content(file)
        else:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)


def _moves(folder: Path, old: Iterable[str], new: Iterable[str]) -> list[tuple[Path, Path]]:
    """All the old files leave before any new one comes, so two runs are never side by side. Summaries leave first and
    come last, so that what is not whole cannot be loaded as if it were."""
    work = folder / _WORK
    leaving = sorted(old, key=lambda name: not name.endswith(".json"))
    coming = sorted(new, key=lambda name: name.endswith(".json"))
    moves = [(folder / name, work / "old" / name) for name in leaving]
    return moves + [(work / "new" / name, folder / name) for name in coming]


def _clear_work(folder: Path) -> None:
    (folder / _WORK / _PLAN).unlink(missing_ok=True)
    shutil.rmtree(folder / _WORK, ignore_errors=True)


def _finish_rewrite(folder: Path) -> None:
    work = folder / _WORK
    if any(place.is_symlink() for place in (work, work / "old", work / "new")):
        raise InputError(f"{work}: Orbitkeeper did not write this. Move it, or choose another folder.")
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):  # with no plan, no file had been moved
        plan = json.loads((work / _PLAN).read_bytes())
        present = [path for path in folder.iterdir() if path.name in plan["old"] and path.is_file()]
        unedited = [path.name for path in present if file_digest(path) == plan["old"][path.name]]
        leaving = [name for name in unedited if name not in plan["new"] or (work / "new" / name).exists()]
        for source, target in _moves(folder, leaving, (path.name for path in (work / "new").iterdir())):
            if not target.exists():
                source.replace(target)
        sync_folder(folder)
    _clear_work(folder)


def finish_rewrite(folder: Path) -> None:
    """Completes a rewrite that SIGKILL or a power cut ended among its renames; clears away one that ended sooner."""
    if os.access(folder, os.W_OK | os.X_OK) and (folder / _WORK).exists():
        with _writing(folder), locked(folder), uninterrupted():
            _finish_rewrite(folder)


class OutputFolder:
    """A folder of results. Its manifest holds the digests of what was written, so an edited file is the user's."""

    def __init__(self, path: Path, names: Iterable[str]) -> None:
        """`names` are all the files that the command may write, its summary first. They are checked now, before any
        work is done."""
        self.path, self._names = path, list(names)
        _check_writable(path)
        finish_rewrite(path)
        self._owned()

    def _owned(self) -> dict[str, list[str]]:
        known, owned = _manifest(self.path), {}
        others = [name for name in known if name not in self._names and (self.path / name).exists()]
        if others and not any(name in known for name in self._names[:1]):
            raise InputError(
                f"{self.path}: it holds another command's results, such as {others[0]}. Choose another with --out."
            )
        for name in self._names:
            if (path := self.path / name).exists():
                with _writing(path):
                    owned[name] = [file_digest(path)]
                if owned[name][0] not in known.get(name, []):
                    raise InputError(
                        f"{path}: Orbitkeeper did not write this file, or it has been edited since. "
                        "Move it, or choose another folder with --out."
                    )
        return owned

    def write(self, files: Mapping[str, Content]) -> None:
        """The earlier results are replaced as a whole, or not at all. Meanwhile the disk holds both."""
        with _writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            with locked(self.path):
                _finish_rewrite(self.path)
                old = {name: digests[0] for name, digests in self._owned().items()}
                if (self.path / MANIFEST).exists():
                    old[MANIFEST] = file_digest(self.path / MANIFEST)
                self._stage(old, files)
                with uninterrupted():
                    self._swap(_moves(self.path, old, [*files, MANIFEST]))

    def _stage(self, old: Mapping[str, str], files: Mapping[str, Content]) -> None:
        """All that needs room on the disk, done before any old file is touched."""
        work = self.path / _WORK
        try:
            for part in ("old", "new"):
                (work / part).mkdir(parents=True)
            listed = {name: digests for name, digests in _manifest(self.path).items() if name not in self._names}
            for name, content in files.items():
                _write(work / "new" / name, content)
                listed[name] = [file_digest(work / "new" / name)]
            manifest = {"format_version": _MANIFEST_VERSION, "files": dict(sorted(listed.items()))}
            _write(work / "new" / MANIFEST, json_text(manifest))
            sync_folder(work / "new")
            _write(work / _PLAN, json_text({"old": old, "new": [*files, MANIFEST]}))
            sync_folder(work)
        except BaseException:
            _clear_work(self.path)
            raise

    def _swap(self, moves: Sequence[tuple[Path, Path]]) -> None:
        for count, (source, target) in enumerate(moves):
            try:
                source.replace(target)
            except OSError:  # on Windows, a file that is open in another program
                for back, moved in reversed(moves[:count]):
                    moved.replace(back)
                _clear_work(self.path)
                raise
        sync_folder(self.path)
        _clear_work(self.path)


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
    for first in range(0, max(map(len, columns.values()), default=0), _ROWS_AT_A_TIME):
        parts = (column[first : first + _ROWS_AT_A_TIME] for column in columns.values())
        lists = (part.tolist() if hasattr(part, "tolist") else part for part in parts)
        writer.writerows(zip(*(map(_cell, column) for column in lists), strict=True))
    return text.getvalue()

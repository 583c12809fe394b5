"""The two kinds of block that are sent up in pieces and known by their SHA-256: references and parameters."""

import hashlib
import json
import struct
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from orbitkeeper.astro.reference import Reference, path_table
from orbitkeeper.astro.secular import MeanOrbit
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.hil.messages import unpack
from orbitkeeper.support.settings import as_released

MAX_BLOCK = 200_000_000
_VERSION = 1
_REFERENCE = struct.Struct("<4sI5d")
_PARAMETERS = struct.Struct("<4sII")
_LENGTH = struct.Struct("<I")
_OPTIONS = "controller.options"  # they may have any shape, so they go as JSON
_NUMBERS: dict[type, tuple[bytes, struct.Struct]] = {
    bool: (b"b", struct.Struct("<?")),
    int: (b"i", struct.Struct("<q")),
    float: (b"d", struct.Struct("<d")),
}
_LAYOUTS = dict(_NUMBERS.values())


def digest(block: bytes) -> bytes:
    return hashlib.sha256(block).digest()


def encode_reference(reference: Reference) -> bytes:
    return _REFERENCE.pack(b"OKRF", _VERSION, *astuple(reference.orbit)) + reference.path.rows.astype("<f8").tobytes()


def decode_reference(block: bytes) -> Reference:
    magic, version, *orbit = unpack(_REFERENCE, block, exact=False)
    states = np.frombuffer(block, "<f8", offset=_REFERENCE.size).reshape(-1, 6).astype(float)
    if (magic, version) != (b"OKRF", _VERSION) or len(states) < 100 or not np.isfinite(states.sum() + sum(orbit)):
        raise ValueError("not a reference orbit")
    if not (6.4e6 < orbit[0] < 2e7 and 5e3 < orbit[3] < 2e4):
        raise ValueError("the reference is not a low orbit")
    return Reference(path_table(states), MeanOrbit(*orbit))


def _entries(name: str, value: Any) -> Iterator[bytes]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _entries(f"{name}.{key}".lstrip("."), item)
    elif value is not None:
        if isinstance(value, str):
            packed = b"t" + _counted(value)
        else:
            code, layout = _NUMBERS[float if isinstance(value, float) else type(value)]
            packed = code + layout.pack(value)
        yield _counted(name) + packed


def _counted(text: str) -> bytes:
    return bytes([len(text.encode())]) + text.encode()


def encode_uplink(parameters: FlightParameters, references: Sequence[Reference]) -> list[bytes]:
    """The references' blocks, then the parameters' block, which names them."""
    blocks = [encode_reference(reference) for reference in references]
    head = _PARAMETERS.pack(b"OKPA", _VERSION, len(blocks)) + b"".join(map(digest, blocks))
    values = as_released(parameters)  # a run that uses nothing new then flies on a board of any release
    options = json.dumps(values["controller"].pop("options", {})).encode()
    tail = _counted(_OPTIONS) + b"j" + _LENGTH.pack(len(options)) + options if parameters.controller.options else b""
    return [*blocks, head + b"".join(_entries("", values)) + tail]


def _text_at(block: bytes, at: int) -> tuple[str, int]:
    if at >= len(block) or at + 1 + block[at] > len(block):
        raise ValueError("the parameters are cut short")
    return block[at + 1 : at + 1 + block[at]].decode(), at + 1 + block[at]


class _Json(bytes):
    """Kept whole until `_with_lists` has been through the rest."""


def _with_lists(tree: Any) -> Any:
    if isinstance(tree, _Json):
        try:
            return json.loads(tree)
        except RecursionError:
            raise ValueError("a value is nested too deeply") from None
    if not isinstance(tree, dict):
        return tree
    items = {key: _with_lists(value) for key, value in tree.items()}
    return list(items.values()) if items and all(key.isdigit() for key in items) else items


def decode_parameters(block: bytes) -> tuple[FlightParameters, list[bytes]]:
    """Returns also the digests of the references."""
    magic, version, count = unpack(_PARAMETERS, block, exact=False)
    at = _PARAMETERS.size + 32 * count
    if (magic, version) != (b"OKPA", _VERSION) or not at <= len(block) < 2_000_000:
        raise ValueError("not a block of parameters")
    digests = [block[start : start + 32] for start in range(_PARAMETERS.size, at, 32)]
    tree: dict[str, Any] = {}
    while at < len(block):
        name, at = _text_at(block, at)
        *parents, key = name.split(".")
        table, code = tree, block[at : at + 1]
        for parent in parents:
            if not isinstance(table := table.setdefault(parent, {}), dict):
                raise ValueError(f"{parent} is given both as a value and as a table")
        if code == b"t":
            table[key], at = _text_at(block, at + 1)
        elif code == b"j":
            (length,), at = unpack(_LENGTH, block[at + 1 :], exact=False), at + 1 + _LENGTH.size
            table[key], at = _Json(block[at : at + length]), at + length
        elif layout := _LAYOUTS.get(code):
            table[key], at = unpack(layout, block[at + 1 : at + 1 + layout.size])[0], at + 1 + layout.size
        else:
            raise ValueError(f"{name} has an unknown type")
    parameters = FlightParameters.model_validate(_with_lists(tree))
    if not len(parameters.stages) == count > 0:
        raise ValueError("each stage needs one reference")
    return parameters, digests

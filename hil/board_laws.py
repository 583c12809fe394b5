"""The laws that a board has. The line only names one; the code comes from the board's own command line."""

from collections.abc import Iterable

from orbitkeeper.controller.laws.catalogue import BUILT_IN, built_in_law
from orbitkeeper.controller.laws.interface import Law
from orbitkeeper.controller.laws.loading import load_law
from orbitkeeper.controller.parameters import FlightParameters


class LawRefused(ValueError):
    """A run needs a law that this board cannot fly."""


class BoardLaws:
    def __init__(self, given: Iterable[str | type[Law]] = ()) -> None:
        self._own = [load_law(law) for law in given]

    def chosen_by(self, parameters: FlightParameters) -> type[Law]:
        name, digest = parameters.controller.law, parameters.law_digest
        if not digest and name in BUILT_IN:
            return built_in_law(name)
        if not digest:
            raise LawRefused(f"its release has no built-in law {name:.60}. Install the host's release on the board")
        held = [law for law in self._own if law.name == name]
        if not held:
            raise LawRefused(
                f"it lacks the law {name:.60}. Copy the file to the board, and start it with --law FILE.py:{name:.60}"
            )
        for law in held:
            if law.digest == digest:
                return law.kind
        raise LawRefused(
            f"it holds another version of the law {name:.60} ({held[0].digest[:8]}, where the run needs "
            f"{digest[:8]}). Copy the same file to the board, and start it again"
        )

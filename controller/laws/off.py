"""No control: the flight program only estimates."""

from orbitkeeper.controller.laws.interface import Law, Situation


class OffLaw(Law):
    makes_burns = False
    keeps_altitude = True

    def decide(self, now: Situation) -> float:
        return 0.0

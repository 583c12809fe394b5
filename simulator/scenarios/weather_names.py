"""The space weather that a scenario can ask for by name."""

import re

STEADY = {"ecss-low": (65.0, 0.0), "ecss-high": (250.0, 45.0)}  # flux and Ap
FUTURE = "future"
NAMED_SOURCES = ("observed", FUTURE, "compressed-cycle", *STEADY)


def is_named(source: str) -> bool:
    """As against a file. "1000K" is steady weather that gives the exosphere that temperature."""
    return source in NAMED_SOURCES or bool(re.fullmatch(r"\d{1,5} ?[kK]", source))

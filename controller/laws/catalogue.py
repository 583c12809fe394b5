"""The built-in laws. To add one, put its module in this folder and list it here."""

import pkgutil

from orbitkeeper.controller.laws.interface import Law

BUILT_IN = {
    "constant": "constant:ConstantLaw",
    "variable": "variable:VariableLaw",
    "adaptive": "adaptive:AdaptiveLaw",
    "predictive": "predictive:PredictiveLaw",
    "economy": "economy:EconomyLaw",
    "paper-constant": "paper:PaperConstantLaw",
    "paper-variable": "paper:PaperVariableLaw",
    "paper-adaptive": "paper:PaperAdaptiveLaw",
    "off": "off:OffLaw",
}


def built_in_law(name: str) -> type[Law]:
    """Import only the chosen law, so that a board need not load the libraries of the others."""
    if name not in BUILT_IN:
        raise ValueError(f"the law {name!r} is not built in")
    law: type[Law] = pkgutil.resolve_name(f"{__package__}.{BUILT_IN[name]}")
    return law


def is_built_in(law: type[Law]) -> bool:
    return f"{law.__module__}:{law.__qualname__}".removeprefix(f"{__package__}.") in BUILT_IN.values()

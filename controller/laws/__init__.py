"""The control laws, which choose the along-track Δv: their interface, and a module for each law."""

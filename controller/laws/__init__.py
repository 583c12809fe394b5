"""How much to burn along track: the interface, and a file for each law."""

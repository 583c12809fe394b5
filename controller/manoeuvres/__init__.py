"""Manoeuvre planning: guidance, the placing of burns on the orbit, and the gate that checks every manoeuvre."""

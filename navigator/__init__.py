"""GPS fixes in, orbit estimates out."""

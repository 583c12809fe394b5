"""The true world: forces, air, weather, the receiver, the thruster and the orbit that they give."""

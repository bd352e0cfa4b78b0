"""How well each link works: errors over time, FEC, optics, and what follows from them."""

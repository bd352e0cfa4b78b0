"""The daemon's side towards the kernel: frames, links, counters, optics, loopback and holds."""

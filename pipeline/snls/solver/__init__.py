"""One block of sample paths through every scheme and step size: arrays in, arrays out."""

"""The mathematics: grid, potential, noise and schemes, in plain NumPy."""

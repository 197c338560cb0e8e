"""The state of least energy at a given mass or chemical potential.

problems.py       from a field's keys to its state, which is found once
search.py         where to start, the escape from saddles, and the mass for a chemical potential
minimisation.py   the descent to the nearest minimum
hamiltonian.py    the gradient of the energy, without gain or loss
existence.py      the signs that an equation has no energy, or that this has no minimum
"""

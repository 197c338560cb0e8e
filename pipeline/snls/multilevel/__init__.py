"""An expectation to a stated accuracy, by multilevel Monte Carlo (Giles, Acta Numerica 2015)."""

"""From errors at several step sizes or grids to the points that an order may rest on.

faults.py      why an error is unfit for an order
log_biases.py  the weak errors, with their resamples
log_errors.py  the strong errors, with their resamples
points.py      chooses the points of each fit, and warns of the others
refinement.py  what an order is taken along: the step size or the grid
scale.py       the size of the solution, to judge errors by
"""

"""What a step is made of. Each operation is compiled on its own, when a study first needs it.

frame.py                what an operation knows of its path, and the loop that runs a list
combination.py          sums of fields times coefficients, copies and transforms
pointwise.py            densities, formulas, integrals, and the flow or force that they give
propagation.py          the flow of an L that depends on t
convolution.py          the parts of a convolution that are no transforms
matrix_exponential.py   the factor of a dispersion noise that mixes components
fixed_point.py          the iteration of an implicit step
"""

"""A scheme is a function of a few operators, which runs on NumPy arrays or is traced.

built_in.py      the built-in schemes, to be read beside the paper
step.py          the operators that a scheme is written in
numpy_step.py    what each operator computes, in plain NumPy
tracing.py       running a scheme once, to record what it does
symbolic.py      the fields that it then works on, and their arithmetic
common_form.py   a `snls.Scheme` as such a function
suitability.py   whether a scheme serves an equation
phi.py           the φ-functions of exponential integrators
"""

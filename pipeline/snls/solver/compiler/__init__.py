"""An equation and its schemes as the calls that the kernel runs.

    system.py           puts all tracks of one grid together

From a scheme's trace to its calls:

    planning.py         turns the trace into a list of operations
    operation_list.py   those operations
    linear_forms.py     sums that are put off, to save transforms
    coefficients.py     the numbers and tables in those sums
    registers.py        gives each result its place
    track_code.py       turns the list into calls
    evaluation.py       the calls that evaluate V and F
    convolution.py      those that convolve the density
    derivatives.py      those that take a derivative between walls
    noise_coupling.py   those that bring in the noise
    drivers.py          the Brownian paths, and their increments
    workspace.py        the memory that the calls share
    path_tables.py      the tables that each path has of its own
    bases.py            the grid's transforms

From a formula to the machine's instructions:

    programs.py         V, F, the noises and a scheme's own arithmetic
    mode_programs.py    dispersion noise, and an L that depends on t
    program_writer.py   the inputs, results and integrals that those share
    probes.py           observables and the blow-up rule
    probe_stages.py     their sums, extremes and turns of the phase
    quantities.py       the built-in observables
    energy.py           the energy of a local term
    lowering.py         every function in terms of a few real operations
    algebra.py          arithmetic that folds what is known beforehand
    assembler.py        instructions and their memory
"""

"""What to say of a name that a formula may not use.

Defining a parameter silences the refusal of any name. For t, y or ux it would also turn something
that varies into a constant, so that advice is given only for names that snls has no meaning for.
"""

import re
from collections.abc import Collection

from snls.study.text import plain_maths, shortened

_SOLUTION = r"(?:u|psi|ψ|rho)\d*"
_NOT_CONSTANT = {
    "t|time": "this can't depend on time; linear, dispersion, damping, potential, local, "
    "forcing, envelope and observables can, through t",
    "[xyz]": "that is a coordinate, which this key or this grid doesn't have",
    "k[xyz]?": "that is a wave number, which this key or this grid doesn't have",
    "kmax|dx": "that comes from the grid, so only the equation's keys and observables can use it",
    rf"{_SOLUTION}_?[xyzt]{{1,4}}|d[xyzt]_?u\d*|du\d*_?d[xyzt]": "no such derivative can be used "
    "here. local, forcing and observables see ux, uy and uz along the grid's axes; higher ones go "
    "in dispersion and linear, and that of the whole nonlinear term in nonlinear_k",
    rf"{_SOLUTION}(?:_k)?": "this can't use the solution under that name",
    "d?W|dB": "noise enters the equation only through [noise]",
}
_OF_THE_DISCRETISATION = ("tau", "dt", "dy", "dz", "dk")


def is_variable(name: str) -> bool:
    """Whether this is the usual name of something that varies in space, in time or at random."""
    return any(re.fullmatch(pattern, name) for pattern in _NOT_CONSTANT)


def unknown_name(name: str, known: Collection[str], takes_parameters: bool) -> str:
    """Write the refusal of `name`, in a formula that may use the `known` names."""
    fault = f"unknown name {shortened(name)}"
    if not takes_parameters:
        return f"{fault}; this takes numbers, pi and e, and no parameter, even one that is defined"
    for each in known:
        if plain_maths(each) == name:
            return f"{fault}; formulas read {each!a} as {name!a}, so give the parameter that name"
    choices = f"Use {', '.join(known)}"
    for pattern, reason in _NOT_CONSTANT.items():
        if re.fullmatch(pattern, name):
            return f"{fault}; {reason}. {choices}"
    if name in _OF_THE_DISCRETISATION:
        choices = f"No formula can use the step size; dx is the volume of a cell. {choices}"
    return f"{fault}. {choices}. {if_constant(name)}"


def if_constant(name: str) -> str:
    return f"If {name[:50]} is a constant of your own, define it under [parameters]"

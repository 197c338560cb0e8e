"""The schemes. Each has the form

    û_{n+1} = state(z) û_n + nonlinear(z) FFT(N(u_n)) + noise(z) w

where z = iτ|k|² for the paper's equation, w = −iα δŴ_n, and N is one of

    "flow"    N(u) = exp(−iτ V[u]) u
    "force"   N(u) = −iτ V[u] u

The general equation changes none of them. There z = −iτL, the projector multiplies all three
multipliers, multiplicative noise joins V, a forcing adds −iτF to N, and dispersion noise is an
exact factor after the step. docs/schemes.md has the details.

The first six are from Bréhier and Cohen, Appl. Numer. Math. 186 (2023), 57–83, under the names
in their comments. `order` is the strong order for smooth additive noise; a test holds each
scheme to it.
"""

import numpy as np
from numpy import exp

from snls.errors import InputError
from snls.study.user_code.declarations import Scheme, StepScheme

# Split, (S1)
split = Scheme("split", term="flow", nonlinear=exp, noise=exp, order=1)

# (S2): w is the stochastic convolution −iα ∫ S(t_{n+1} − s) dW(s)
split_exact = Scheme("split_exact", term="flow", nonlinear=exp, exact_noise=True, order=1)

# sEXP
sexp = Scheme("sexp", term="force", state=exp, nonlinear=exp, noise=exp, order=1)

# EM: stable only while τ|k|⁴ stays small on the whole grid
em = Scheme("em", term="force", state=lambda z: 1 + z, order=1)

# sEM
sem = Scheme(
    "sem",
    term="force",
    state=lambda z: 1 / (1 - z),
    nonlinear=lambda z: 1 / (1 - z),
    noise=lambda z: 1 / (1 - z),
    order=1,
)

# CN: the force is explicit
cn = Scheme(
    "cn",
    term="force",
    state=lambda z: (1 + z / 2) / (1 - z / 2),
    nonlinear=lambda z: 1 / (1 - z / 2),
    noise=lambda z: 1 / (1 - z / 2),
    order=1,
)

# Crank–Nicolson with the force at (u_n + u_{n+1})/2. Order 2 without noise.
midpoint = Scheme(
    "midpoint",
    term="force",
    state=cn.state,
    nonlinear=cn.nonlinear,
    noise=cn.noise,
    implicit=True,
    order=1,
)

# Half a linear step, the flow and the noise, half a linear step. Order 2 without noise.
strang = Scheme(
    "strang",
    term="flow",
    before=lambda z: exp(z / 2),
    nonlinear=lambda z: exp(z / 2),
    noise=lambda z: exp(z / 2),
    order=1,
)

BUILT_IN = {each.name: each for each in (split, sexp, em, sem, cn, split_exact, strang, midpoint)}
# Those that take L through a rational function of z, and not its exponential.
RATIONAL = ("em", "sem", "cn", "midpoint")


def resolve(scheme: str | Scheme | StepScheme) -> Scheme | StepScheme:
    return BUILT_IN[scheme] if isinstance(scheme, str) else scheme


def is_centred(scheme: Scheme) -> bool:
    """Whether V and F are taken at the middle of the step, as order 2 needs, or at its start."""
    return scheme.implicit or callable(scheme.before) or scheme.before != 1


def multipliers(scheme: Scheme, z: np.ndarray) -> dict[str, np.ndarray]:
    """The scheme's four multipliers at z."""
    values = {}
    for part in "state", "nonlinear", "noise", "before":
        given = getattr(scheme, part)
        try:
            with np.errstate(all="ignore"):
                value = np.asarray(given(z.copy()) if callable(given) else given, complex)
            values[part] = np.broadcast_to(value, z.shape)
        except Exception as error:
            reason = f"{scheme.name}'s {part} raised {type(error).__name__}: {error}"
            raise InputError(reason) from error
        if not (finite := np.isfinite(values[part])).all():
            raise InputError(f"{scheme.name}'s {part} is not finite at z = {z[~finite][0]:.6g}")
    return values

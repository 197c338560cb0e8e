"""The built-in schemes, written as a user would write them.

With z = −iτL, which is iτ|k|² for the paper's equation:

    step.linear(v)        exp(z) v
    step.multiply(f, v)   f(z) v
    step.flow(v)          exp(−iτV[v]) v
    step.force(v)         −iτV[v] v
    step.noise(v)         −iα δW

`step.py` says how these take the other terms. `step.disperse` changes nothing unless there is
dispersion noise. The first six are from Bréhier and Cohen, Appl. Numer. Math. 186 (2023), 57–83,
under the names in brackets. `order` is the strong order for smooth additive noise, and a test
holds each scheme to it.
"""

from snls.model.schemes.step import Field, Step
from snls.study.user_code.declarations import scheme


@scheme(order=1)
def split(u: Field, step: Step) -> Field:
    """Lie–Trotter splitting (Split, S1)."""
    return step.linear(step.flow(u) + step.noise(u))


@scheme(order=1)
def split_exact(u: Field, step: Step) -> Field:
    """The same with the stochastic convolution −iα ∫ S(t_{n+1} − s) dW(s) (S2)."""
    return step.linear(step.flow(u)) + step.convolution()


@scheme(order=1)
def sexp(u: Field, step: Step) -> Field:
    """Stochastic exponential Euler (sEXP)."""
    return step.linear(u + step.force(u) + step.noise(u))


@scheme(order=1)
def em(u: Field, step: Step) -> Field:
    """Euler–Maruyama (EM). It is stable only while τ|k|⁴ stays small on the whole grid."""
    return step.disperse(step.multiply(lambda z: 1 + z, u) + step.force(u) + step.noise(u))


@scheme(order=1)
def sem(u: Field, step: Step) -> Field:
    """Semi-implicit Euler–Maruyama (sEM)."""
    return step.disperse(step.multiply(lambda z: 1 / (1 - z), u + step.force(u) + step.noise(u)))


@scheme(order=1)
def cn(u: Field, step: Step) -> Field:
    """Crank–Nicolson with an explicit force (CN)."""
    right_side = step.multiply(lambda z: 1 + z / 2, u) + step.force(u) + step.noise(u)
    return step.disperse(step.multiply(lambda z: 1 / (1 - z / 2), right_side))


@scheme(order=1, increments="even")
def strang(u: Field, step: Step) -> Field:
    """Strang splitting. Order 2 without noise."""
    v = step.linear(u, 0, 0.5)
    return step.linear(step.flow(v, at=0.5) + step.noise(v, at=0.5), 0.5, 1)


@scheme(order=1, increments="even", calculus="stratonovich")
def midpoint(u: Field, step: Step) -> Field:
    """The implicit midpoint rule. Order 2 without noise."""
    old = step.disperse(u, 0, 0.5)

    def improved(new: Field) -> Field:
        middle = (old + new) / 2
        change = step.force(middle, at=0.5) + step.noise(middle, at=0.5)
        right_side = step.multiply(lambda z: 1 + z / 2, old) + change
        return step.multiply(lambda z: 1 / (1 - z / 2), right_side)

    return step.disperse(step.solve(improved, guess=old), 0.5, 1)


@scheme(order=1, increments="even", calculus="stratonovich")
def rk4ip(u: Field, step: Step) -> Field:
    """Runge–Kutta in the interaction picture. Order 4 without noise.

    Hult, J. Lightwave Technol. 25 (2007), 3770–3775.
    """
    v = step.linear(u, 0, 0.5)
    # Spread over the stages, the noise would lose part of its variance in the fast modes.
    v = v + step.noise(v + step.noise(v, at=0.5) / 2, at=0.5)
    k1 = step.linear(step.force(u), 0, 0.5)
    k2 = step.force(v + k1 / 2, at=0.5)
    k3 = step.force(v + k2 / 2, at=0.5)
    k4 = step.force(step.linear(v + k3, 0.5, 1), at=1)
    return step.linear(v + k1 / 6 + k2 / 3 + k3 / 3, 0.5, 1) + k4 / 6


@scheme(order=1, increments="even")
def yoshida(u: Field, step: Step) -> Field:
    """The triple jump of Strang's splitting, whose second step goes back. Order 4 without noise.

    Yoshida, Phys. Lett. A 150 (1990), 262–268.
    """
    jump = 1 / (2 - 2 ** (1 / 3))
    v = step.linear(u, 0, jump / 2)
    v = step.linear(step.flow(v, 0, jump), jump / 2, 0.5)
    v = step.linear(step.flow(v, jump, 1 - jump) + step.noise(v), 0.5, 1 - jump / 2)
    return step.linear(step.flow(v, 1 - jump, 1), 1 - jump / 2, 1)


BUILT_IN = {
    each.name: each
    for each in (split, sexp, em, sem, cn, split_exact, strang, midpoint, rk4ip, yoshida)
}
# Those that take L through a rational function of z, and not its exponential.
RATIONAL = ("em", "sem", "cn", "midpoint")

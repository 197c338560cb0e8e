"""What a formula that can't be read may have meant. `parser.py` offers only what it accepts.

No reading is better than one with another meaning: a user who follows it gets wrong numbers.
"""

import difflib
import re
from collections.abc import Collection, Iterator

from snls.study.text import split_at_commas

_NUMBER = r"(?<![\w.])(?>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
NAME = r"(?<![\w.])[^\W\d]\w*"
_MODULE = r"\b(?:np|numpy|math|cmath|jnp|scipy|sympy|sp|torch)\."
_SOLUTIONS = ("u", "psi", "ψ")
_IMPLIED = "\0"  # stands for the sign of a product that was written without one
# Each is a quantity of its own: mu is not m*u, and eta is no slip for beta.
_GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa"),
    *("lambda", "mu", "nu", "xi", "sigma", "tau", "phi", "chi", "psi", "omega"),
)

# Functions of other languages. The nearest spelling would be another function: log for log2.
_EQUIVALENTS = {
    "ln": "log({0})",
    "log2": "(log({0})/log(2))",
    "log1p": "log(1 + ({0}))",
    "exp2": "(2^({0}))",
    "expm1": "(exp({0}) - 1)",
    "numpy_square": "(({0})^2)",  # elsewhere it is a square wave
    "pow": "(({0})^({1}))",
    "power": "(({0})^({1}))",
    "hypot": "sqrt(({0})^2 + ({1})^2)",
    "cot": "(cos({0})/sin({0}))",
    "sec": "(1/cos({0}))",
    "csc": "(1/sin({0}))",
    "coth": "(1/tanh({0}))",
    "csch": "(1/sinh({0}))",
    "arccos": "acos({0})",
    "arcsin": "asin({0})",
    "arctan": "atan({0})",
    "arctan2": "atan2({0}, {1})",
    **dict.fromkeys(("asinh", "arcsinh"), "log(({0}) + sqrt(({0})^2 + 1))"),
    **dict.fromkeys(("acosh", "arccosh"), "log(({0}) + sqrt(({0})^2 - 1))"),
    **dict.fromkeys(("atanh", "arctanh"), "(log((1 + ({0}))/(1 - ({0})))/2)"),
    "maximum": "max({0}, {1})",
    "minimum": "min({0}, {1})",
    "absolute": "abs({0})",
    "fabs": "abs({0})",
    "conjugate": "conj({0})",
    "numpy_sinc": "sinc(pi*({0}))",
}


def readings(text: str, names: Collection[str], functions: Collection[str]) -> Iterator[list[str]]:
    """Yield groups of corrected formulas, the likeliest first. A group of two is ambiguous."""
    respelled = _without_typos(text, names, functions)
    for mended in dict.fromkeys([text, _with_decimal_points(text), respelled]):
        mended = _from_other_languages(mended, names, functions)
        if _has_unclear_bars(mended):
            continue
        mended = re.sub(r"\|([^|]+)\|", _as_abs, _with_density(mended, names))
        mended = _with_products(mended, names, functions)
        # 1/2x and e^ix may or may not take in the second factor.
        both = (each.replace(_IMPLIED, "*") for each in (_grouped(mended), mended))
        yield [_without_factor_u(each, names) for each in dict.fromkeys(both)]


def bare_names(text: str) -> set[str]:
    """Find the names in a text that are neither called nor followed by a dot, as np is."""
    return set(re.findall(rf"({NAME})\b(?!\s*[(\[.])", text))


def _with_decimal_points(text: str) -> str:
    """Turn decimal commas into points, unless they may separate thousands or arguments."""
    several_arguments = "max|min|log|tan2|where|pow|hypot|mod|bessel|hermite"
    if re.search(rf"(?<![\d.])[1-9]\d{{0,2}},\d{{3}}(?!\d)|{several_arguments}", text):
        return text
    return re.sub(r"(?<=\d),(?=\d)", ".", text)


def _has_unclear_bars(text: str) -> bool:
    """Whether the bars may be no plain |…|, but a norm, an "or", or one modulus in another."""
    pieces = text.split("|")
    inside, after = pieces[1::2], pieces[2:-1:2]
    if any(not piece.strip() or re.search("[<>=]", piece) for piece in inside):
        return True
    return any(re.match(r"\s*[\w(]", piece) for piece in after)


def _as_abs(match: re.Match[str]) -> str:
    follows_factor = re.search(r"[\w|]$", match.string[: match.start()])
    return f"{'*' if follows_factor else ''}abs({match[1]})"


def _without_typos(text: str, names: Collection[str], functions: Collection[str]) -> str:
    def respelled(match: re.Match[str]) -> str:
        typed, is_called = match[0], match.string[match.end() :].lstrip().startswith("(")
        if typed in (*names, *functions):
            return typed
        known = sorted(functions if is_called else names)
        return next((name for name in known if _is_typo(typed, name, is_called)), typed)

    return re.sub(NAME, respelled, text)


def _is_typo(typed: str, name: str, is_function: bool) -> bool:
    """Whether `typed` is surely a slip for `name`. x for x0 would be another equation."""
    typed, name = typed.lower(), name.lower()
    if len(name) < 3 or typed in _GREEK:  # T is not t, nor Omega omega
        return False
    if typed == name or typed[-1].isdigit() or name[-1].isdigit() or "_" in typed + name:
        return typed == name
    if set(typed) == set(name):
        return abs(len(typed) - len(name)) <= 1
    # The first and the last letter often tell quantities apart, as in tmax and kmax.
    has_same_ends = (typed[0], typed[-1]) == (name[0], name[-1])
    is_close = difflib.SequenceMatcher(None, typed, name).ratio() >= 0.75
    return is_close and has_same_ends and len(name) > 4 and not is_function


def _from_other_languages(text: str, names: Collection[str], functions: Collection[str]) -> str:
    """Translate the spellings of NumPy, MATLAB, Fortran and Mathematica."""
    text = re.sub(r"\b(?:np|numpy|jnp|torch)\.(sinc|square)\b", r"numpy_\1", text)
    text = re.sub(rf"{_MODULE}(?!sinc)", "", text)  # which has a factor pi in only some of them
    text = re.sub(r"(?<=[^\W\d]|[)\s])\.(?=[*/^])", "", text)
    text = text.translate(str.maketrans("[]{}", "()()")).replace("**", "^")
    text = re.sub(r"(?<![<>=!])=(?!=)", _as_comparison, text.replace("~=", "!="))
    if "u" in names and not {"psi", "ψ"} & set(names):
        text = re.sub(r"\b(psi|ψ)\b", "u", text)
    text = re.sub(r"(?<![\w.])(\d+\.?\d*)[dD](?=[-+]?\d)", r"\1e", text)  # Fortran's 1d-3
    if "j" not in names:
        text = re.sub(rf"({_NUMBER})\s*j\b", r"\1i", text)
        text = re.sub(r"(?<![\w.])(1i|j)\b", "i", text)

    def lowered(match: re.Match[str]) -> str:
        is_ours = match[0].lower() in (*functions, "pi")
        if match[0] == "I":  # Mathematica's i in an exponent, and elsewhere an intensity
            is_ours = bool(re.search(r"(?i)exp\([^()]*$", match.string[: match.start()]))
        return match[0].lower() if is_ours and match[0] not in names else match[0]

    return _equivalents(re.sub(NAME, lowered, text))


def _as_comparison(sign: re.Match[str]) -> str:
    """Turn = into == inside brackets. Outside it is more likely a definition, as in V = x^2."""
    before = sign.string[: sign.start()]
    return "==" if before.count("(") > before.count(")") else "="


def _equivalents(text: str) -> str:
    """Replace calls of functions that formulas lack by what they equal."""
    calls = list(re.finditer(rf"\b({'|'.join(_EQUIVALENTS)})\(", text))
    for call in reversed(calls[:8]):
        end, depth = call.end(), 1
        while depth and end < len(text):
            depth += (text[end] == "(") - (text[end] == ")")
            end += 1
        template, arguments = _EQUIVALENTS[call[1]], split_at_commas(text[call.end() : end - 1])
        count = 2 if "{1}" in template else 1
        if not depth and len(arguments) == count:
            text = text[: call.start()] + template.format(*arguments) + text[end:]
    return text


def _with_density(text: str, names: Collection[str]) -> str:
    """Rewrite |u|^p and u*conj(u) in terms of rho."""

    def power(match: re.Match[str]) -> str:
        half = float(match["power"] or 1) / 2
        density = {0.5: "sqrt(rho)", 1: "rho"}.get(half, f"rho^{half:.15g}")
        return f"{'*' if match['factor'] else ''}{density}"

    if "rho2" in names:  # |u|^2 may be one component's density, and rho is the sum of all
        return text
    for u in set(_SOLUTIONS) - set(names):
        modulus = rf"(?P<factor>(?<=[\w)])\s*(?=\|))?(?:\|\s*{u}\s*\||\babs\({u}\))"
        text = re.sub(rf"{modulus}(?:\s*\^\s*(?P<power>{_NUMBER}))?", power, text)
        text = re.sub(rf"(?<![/^])\b(?:{u}\*conj\({u}\)|conj\({u}\)\*{u}\b)(?!\^)", "rho", text)
    return text


def _without_factor_u(text: str, names: Collection[str]) -> str:
    """Drop a factor u from each term, since the equation multiplies V by u itself."""
    if "u" in names:  # as in `forcing`, which is not multiplied
        return text
    outline = text
    while (shorter := re.sub(r"\([^()]*\)", "_", outline)) != outline:
        outline = shorter
    terms = [term.strip() for term in re.split(r"(?<![*/^])[-+]", outline) if term.strip()]
    for u in set(_SOLUTIONS) - set(names):
        is_factor = all(term.endswith(f"*{u}") for term in terms)
        if "rho" in text and is_factor and len(re.findall(rf"\b{u}\b", text)) == len(terms):
            return re.sub(rf"\*{u}\b", "", text)
    return text


def _with_products(text: str, names: Collection[str], functions: Collection[str]) -> str:
    """Put `_IMPLIED` between the factors that follow one another without a sign."""

    def spelled_out(match: re.Match[str]) -> str:
        name, rest = match["name"], match.string[match.end() :].lstrip()
        is_called = rest.startswith("(")
        factors = [name]
        if name not in names and not (is_called and name in functions):
            factors = _run_together(name, text, names, functions) or [name]
        # Is expx^2 exp(x^2)? And erfi(x) is a function of its own.
        if factors[-1].endswith(")") and rest.startswith(("^", "(")):
            factors = [name]
        product = _IMPLIED.join([*filter(None, [match["number"]]), *factors])
        if is_called and factors[-1] in names and _is_factor(factors[-1], rest):
            return product + _IMPLIED
        return product

    factor = rf"(?:(?P<number>{_NUMBER})\s*|(?<![\w.]))(?P<name>[^\W\d]\w*)"
    text = re.sub(factor, spelled_out, text)
    text = re.sub(rf"({_NUMBER}|\))\s*(?=[^\W\d]|\()", rf"\1{_IMPLIED}", text)
    return re.sub(rf"({NAME}) (?=[^\W\d])", rf"\1{_IMPLIED}", text)


def _is_factor(name: str, rest: str) -> bool:
    """Whether the brackets after a name multiply it. In x(1), g(t) and u(x - 1) they don't."""
    inside = rest[1:].partition(")")[0].strip()
    if _is_solution(name):
        return any(map(_is_solution, re.findall(NAME, inside)))
    return name in ("i", "pi") or not re.fullmatch(r"-?\w+", inside)


def _is_solution(name: str) -> bool:
    return bool(re.fullmatch(r"(u|rho)\d*([xyz]|_k)?", name))


def _run_together(
    name: str, text: str, names: Collection[str], functions: Collection[str]
) -> list[str]:
    """Split a name such as ix or sinx into known names. Return [] if it is likelier one name."""
    if name.lower() in _GREEK or len(name) > 8:
        return []
    *before, last = factors = _factors(name, names, functions) or [name]
    # In x/Lx or wx^2*x^2, the letter is a subscript.
    is_subscript = last in ("x", "y", "z", "t", "k") and last in re.findall(NAME, text)
    return [] if is_subscript and not set(before) <= {"i", "pi", "x", "y", "z"} else factors


def _factors(name: str, names: Collection[str], functions: Collection[str]) -> list[str]:
    if name in names:
        return [name]
    for cut in range(len(name) - 1, 0, -1):
        first, rest = name[:cut], name[cut:]
        if first in functions and rest in names:
            return [f"{first}({rest})"]
        # ux and rhox are derivatives, dx is a spacing, and ex a unit vector.
        may_be_factor = first not in ("d", "e") and (rest == "u" or not _is_solution(first))
        if first in names and may_be_factor and (others := _factors(rest, names, functions)):
            return [first, *others]
    return []


def _grouped(text: str) -> str:
    """Put brackets around each product without signs that follows a / or a ^."""
    for sign in reversed(list(re.finditer(r"[/^]\s*-?", text))):
        end, depth, is_product = sign.end(), 0, False
        for token in re.findall(rf"{_NUMBER}|\^\s*-|.", text[end:]):
            if not depth and token in "+-*/,<>=!)":
                break
            depth += (token == "(") - (token == ")")
            is_product |= not depth and token == _IMPLIED
            end += len(token)
        product = text[sign.end() : end].rstrip()
        is_power_of_u = sign[0][0] == "^" and any(map(_is_solution, re.findall(NAME, product)))
        if is_product and not is_power_of_u:
            text = f"{text[: sign.end()]}({product}){text[sign.end() + len(product) :]}"
    return text

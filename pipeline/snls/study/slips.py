"""What a formula that can't be read may have meant. `formula.py` offers only what it accepts."""

import difflib
import re
from collections.abc import Collection, Iterator

_NUMBER = r"(?<![\w.])(?>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
NAME = r"(?<![\w.])[^\W\d]\w*"
_MODULE = r"\b(?:np|numpy|math|cmath|jnp|scipy|sympy|sp|torch)\."
_SOLUTIONS = ("u", "psi", "ψ")

# Functions of other languages. The nearest spelling would be another function: log for log10.
_EQUIVALENTS = {
    "ln": "log({0})",
    "log10": "(log({0})/log(10))",
    "log2": "(log({0})/log(2))",
    "log1p": "log(1 + ({0}))",
    "exp2": "(2^({0}))",
    "expm1": "(exp({0}) - 1)",
    "square": "(({0})^2)",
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
    """Groups of mended formulas, the likeliest first. A group of two is an ambiguity."""
    with_points = re.sub(r"(?<=\d),(?=\d)", ".", text)
    respelled = _without_typos(text, names, functions)
    for mended in dict.fromkeys([text, with_points, respelled]):
        mended = _from_other_languages(mended, names, functions)
        mended = _with_density(mended, names)
        mended = re.sub(r"\|([^|]+)\|", _as_abs, mended)
        # 1/2x and e^ix may or may not take in the second factor.
        grouped = _products(mended, names, functions, grouped=True)
        flat = _products(mended, names, functions, grouped=False)
        yield [_without_factor_u(each, names) for each in dict.fromkeys([grouped, flat])]


def split_at_commas(text: str) -> list[str]:
    """Only at those outside brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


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
    """Strict, since x for x0, rho for rho2 or sin for sinq would be another equation."""
    typed, name = typed.lower(), name.lower()
    if typed == name or len(name) < 3 or typed[-1].isdigit():
        return typed == name
    if set(typed) == set(name):
        return abs(len(typed) - len(name)) <= 1
    is_close = difflib.SequenceMatcher(None, typed, name).ratio() >= 0.75
    return is_close and not is_function and name not in typed


def _from_other_languages(text: str, names: Collection[str], functions: Collection[str]) -> str:
    text = re.sub(rf"{_MODULE}sinc\b", "numpy_sinc", text)
    text = re.sub(_MODULE, "", text)
    text = re.sub(r"(?<=[^\W\d]|[)\s])\.(?=[*/^])", "", text)
    text = re.sub(r"(?<![<>=!])=(?!=)", "==", text.replace("~=", "!="))
    text = text.translate(str.maketrans("[]{}", "()()")).replace("**", "^")
    if "j" not in names:
        text = re.sub(rf"({_NUMBER})\s*j\b", r"\1i", text)
        text = re.sub(r"(?<![\w.])(1i|j)\b", "i", text)

    def lowered(match: re.Match[str]) -> str:
        is_ours = match[0].lower() in (*functions, "pi", "i")
        return match[0].lower() if is_ours and match[0] not in names else match[0]

    return _equivalents(re.sub(NAME, lowered, text))


def _equivalents(text: str) -> str:
    calls = list(re.finditer(rf"\b({'|'.join(_EQUIVALENTS)})\(", text))
    for call in reversed(calls[:8]):
        end, depth = call.end(), 1
        while depth and end < len(text):
            depth += (text[end] == "(") - (text[end] == ")")
            end += 1
        template, arguments = _EQUIVALENTS[call[1]], split_at_commas(text[call.end() : end - 1])
        if not depth and len(arguments) == 1 + ("{1}" in template):
            text = text[: call.start()] + template.format(*arguments) + text[end:]
    return text


def _with_density(text: str, names: Collection[str]) -> str:
    def power(match: re.Match[str]) -> str:
        half = float(match["power"] or 1) / 2
        density = {0.5: "sqrt(rho)", 1: "rho"}.get(half, f"rho^{half:.15g}")
        return f"{'*' if match['factor'] else ''}{density}"

    for u in set(_SOLUTIONS) - set(names):
        modulus = rf"(?P<factor>(?<=[\w)])\s*(?=\|))?(?:\|\s*{u}\s*\||\babs\({u}\))"
        text = re.sub(rf"{modulus}(?:\s*\^\s*(?P<power>{_NUMBER}))?", power, text)
        text = re.sub(rf"(?<![/^])\b(?:{u}\*conj\({u}\)|conj\({u}\)\*{u}\b)(?!\^)", "rho", text)
    return text


def _without_factor_u(text: str, names: Collection[str]) -> str:
    """`local` is V, which the equation multiplies by u itself."""
    outline = text
    while (shorter := re.sub(r"\([^()]*\)", "_", outline)) != outline:
        outline = shorter
    terms = [term.strip() for term in re.split(r"(?<![*/^])[-+]", outline) if term.strip()]
    for u in set(_SOLUTIONS) - set(names):
        is_factor = all(term.endswith(f"*{u}") for term in terms)
        if "rho" in text and is_factor and len(re.findall(rf"\b{u}\b", text)) == len(terms):
            return re.sub(rf"\*{u}\b", "", text)
    return text


def _products(text: str, names: Collection[str], functions: Collection[str], grouped: bool) -> str:
    def spelled_out(match: re.Match[str]) -> str:
        name, is_called = match["name"], match.string[match.end() :].lstrip().startswith("(")
        factors = [name] if is_called and name in functions else _factors(name, names, functions)
        product = "*".join([*filter(None, [match["number"]]), *(factors or [name])])
        if is_called and factors and factors[-1] in names:
            return f"{match['sign']}{product}*"
        if grouped and match["sign"] and "*" in product and not is_called:
            return f"{match['sign']}({product}{match['power'] or ''})"
        return f"{match['sign']}{product}{match['power'] or ''}"

    factor = rf"(?:(?P<number>{_NUMBER})\s*|(?<![\w.]))(?P<name>[^\W\d]\w*)"
    power = rf"(?P<power>\^{_NUMBER}(?!\s*[\w(]))?"
    text = re.sub(rf"(?P<sign>(?:[/^]\s*-?)?){factor}{power}", spelled_out, text)
    text = re.sub(rf"({_NUMBER}|\))\s*(?=[^\W\d]|\()", r"\1*", text)
    return re.sub(rf"({NAME}) (?=[^\W\d])", r"\1*", text)


def _factors(name: str, names: Collection[str], functions: Collection[str]) -> list[str]:
    """Known names that were run together, as in ix or sinx. Empty if it isn't that."""
    if name in names:
        return [name]
    if name == "xi" or len(name) > 8:  # more likely a parameter that was never defined
        return []
    for cut in range(len(name) - 1, 0, -1):
        first, rest = name[:cut], name[cut:]
        if first in functions and rest in names:
            return [f"{first}({rest})"]
        if first in names and first != "e" and (others := _factors(rest, names, functions)):
            return [first, *others]
    return []

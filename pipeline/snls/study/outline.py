"""A study's equation and keys in a few lines, for its report and for a notebook."""

from html import escape
from typing import Any

from snls.study.noise_kinds import NOISE_KINDS
from snls.study.record import UNWRITTEN, Record, shown
from snls.study.sources import envelope_holds_u, plain_key, tables_of
from snls.study.step_sizes import duration, step_labels
from snls.study.sweeps import coordinate
from snls.study.tables import KEYS, TOLERANCE
from snls.study.term_kinds import terms_given


def as_html(record: Record) -> str:
    left = 'style="text-align: left"'
    parts = [f"<p><strong>{escape(record['title'] or 'Study')}</strong></p>"]
    parts.append(f"<p>{'<br>'.join(map(escape, equation(record)))}</p><table>")
    for key, value in parameters(record):
        parts.append(f"<tr><th {left}>{escape(key)}</th><td {left}>{escape(value)}</td></tr>")
    return without_mathematics("".join([*parts, "</table>"]))


def without_mathematics(html: str) -> str:
    """Wrap HTML so that Jupyter doesn't typeset what lies between a user's dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def equation(record: Record) -> list[str]:
    """Write the equation and its V in two lines, with only the terms that the study has."""
    problem, swept = record["problem"], dict(record["sweep"])
    given = terms_given(problem)

    def varies_from(name: str, value: float) -> bool:
        return problem[name] != value or f"problem.{name}" in swept

    terms = []
    if varies_from("dispersion", 0):
        terms.append("a Δu dt" if varies_from("dispersion", 1) else "Δu dt")
    for kind in given:
        if kind.adds_to == "L" and kind.name not in ("dispersion", "damping"):
            terms.append(f"{kind.name}(k) u dt")
    forces = [kind.name for kind in given if kind.adds_to == "F"]
    pointwise = f"(V[u] u + {' + '.join(forces)})" if forces else "V[u] u"
    pointwise = "".join(f"{kind.name} " for kind in given if kind.adds_to == "Q") + pointwise
    projector = "P " if "projector" in problem else ""
    terms.append(f"{projector}{pointwise} dt")
    if varies_from("damping", 0):
        terms[-1] += " − iλ u dt"
    for table, noise in tables_of({"noise": record["noise"]}).items():
        terms.append(projector + _noise(noise, table.partition(".")[2], record["parameters"]))
    return [f"i du = {' + '.join(terms)}", _potential(problem)]


def _potential(problem: Record) -> str:
    kinds = [kind for kind in terms_given(problem) if kind.adds_to == "V"]
    kinds.sort(key=lambda kind: kind.is_convolution)
    names = [f"{kind.name} ⋆ ρ" if kind.is_convolution else kind.name for kind in kinds]
    line = f"V[u] = {' + '.join(names) or 0}"
    if any(kind.is_convolution or "rho" in KEYS[kind.key].varies_with for kind in kinds):
        line += ",  ρ = Σ|u_c|²" if problem.get("components", 1) > 1 else ",  ρ = |u|²"
    return line


def _noise(noise: Record, number: str, parameters: Record) -> str:
    index = number.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))
    spellings = {"envelope": "envelope", "symbol": "symbol(k)", "matrix": "matrix"}
    factors = " ".join([f"α{index}", *(text for key, text in spellings.items() if key in noise)])
    multiplies_u = NOISE_KINDS[noise["kind"]].multiplies_u
    if multiplies_u:
        factors += " u"
    if noise.get("correlation_time"):
        return f"{factors} η{index} dt"
    has_sense = multiplies_u or envelope_holds_u(noise.get("envelope"), parameters)
    return f"{factors}{'∘' if has_sense and noise.get('calculus') != 'ito' else ' '}dW{index}"


def parameters(record: Record) -> list[tuple[str, str]]:
    """List the keys that are worth showing, each with its value as text."""

    def text(value: Any) -> str:
        if isinstance(value, list):
            return ", ".join(
                f"[{text(each)}]" if isinstance(each, list) else text(each) for each in value
            )
        if isinstance(value, dict):
            return f"{text(value['scheme'])} at {value['tau']}" if "tau" in value else shown(value)
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    tables = {"parameters": record["parameters"], "fields": record.get("fields", {})}
    tables |= tables_of(record)
    tables |= {name: record[name] for name in ("ensemble", "output")}
    tables["observables"] = record.get("observables", {})
    values = {f"{name}.{key}": value for name in tables for key, value in tables[name].items()}
    values = {key: value for key, value in values.items() if UNWRITTEN.get(plain_key(key)) != value}
    values["ensemble.taus"] = step_labels(float(duration(tau)) for tau in values["ensemble.taus"])
    for key, swept in record["sweep"]:
        *others, last = coordinate(swept)
        values[key] = [*others, f"{text(last)} (swept)"]
    for key, value in record["ensemble"].get("reference", {}).items():
        if key == "points" or (key == "norm" and value != "l2"):
            values[f"ensemble.reference.{key}"] = value
    for key, value in record.get("checks", {}).items():
        if value != TOLERANCE:
            values[f"checks.{key}"] = value or "false"
    return [(key, text(value)) for key, value in values.items() if value != []]

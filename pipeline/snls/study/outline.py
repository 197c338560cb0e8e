"""A study's equation and keys in a few lines, for its report and for a notebook."""

from html import escape
from typing import Any

from snls.study.record import UNWRITTEN, Record, shown
from snls.study.sources import plain_key, tables_of
from snls.study.step_sizes import duration, step_labels
from snls.study.sweeps import coordinate
from snls.study.tables import TOLERANCE


def as_html(record: Record) -> str:
    left = 'style="text-align: left"'
    parts = [f"<p><strong>{escape(record['title'] or 'Study')}</strong></p>"]
    parts.append(f"<p>{'<br>'.join(map(escape, equation(record)))}</p><table>")
    for key, value in parameters(record):
        parts.append(f"<tr><th {left}>{escape(key)}</th><td {left}>{escape(value)}</td></tr>")
    return without_mathematics("".join([*parts, "</table>"]))


def without_mathematics(html: str) -> str:
    """Jupyter would typeset what lies between a user's dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def equation(record: Record) -> list[str]:
    problem, swept = record["problem"], dict(record["sweep"])

    def varies_from(name: str, value: float) -> bool:
        return problem[name] != value or f"problem.{name}" in swept

    drift = [f"{'a ' * varies_from('dispersion', 1)}Δu dt"] * varies_from("dispersion", 0)
    drift += ["linear(k) u dt"] * ("linear" in problem)
    pointwise = "(V[u] u + forcing)" if "forcing" in problem else "V[u] u"
    projector = "P " * ("projector" in problem)
    terms = " + ".join([*drift, f"{projector}{pointwise} dt"]) + " − iλ u dt" * varies_from(
        "damping", 0
    )
    for table, noise in tables_of({"noise": record["noise"]}).items():
        terms += f" + {projector}{_noise(noise, table.partition('.')[2])}"
    names = {"potential": "potential", "local": "local"}
    names |= dict.fromkeys(("kernel", "kernel_k"), "kernel ⋆ ρ")
    present = [text for key, text in names.items() if key in problem]
    density = "Σ|u_c|²" if problem.get("components", 1) > 1 else "|u|²"
    has_density = {"local", "kernel", "kernel_k"} & set(problem)
    return [
        f"i du = {terms}",
        f"V[u] = {' + '.join(present) or 0}" + f",  ρ = {density}" * bool(has_density),
    ]


def _noise(noise: Record, number: str) -> str:
    index = number.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))
    factors = [f"α{index}", *["envelope"] * ("envelope" in noise)]
    factors += ["symbol(k)"] * ("symbol" in noise) + ["matrix"] * ("matrix" in noise)
    product = " u " if noise.get("calculus") == "ito" else " u∘"
    return f"{' '.join(factors)}{' ' if noise['kind'] == 'additive' else product}dW{index}"


def parameters(record: Record) -> list[tuple[str, str]]:
    def text(value: Any) -> str:
        if isinstance(value, list):
            return ", ".join(
                f"[{text(each)}]" if isinstance(each, list) else text(each) for each in value
            )
        if isinstance(value, dict):
            return f"{text(value['scheme'])} at {value['tau']}" if "tau" in value else shown(value)
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    tables = {"parameters": record["parameters"]} | tables_of(record)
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

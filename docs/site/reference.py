"""Write the Python reference, in Markdown, from the docstrings of the public names.

The docstrings are in Google's style. They are read from the imported package, since the tables of
a study get theirs from the catalogue of keys.
"""

import inspect
import re
import textwrap

import snls

INTRODUCTION = """# Python reference

The examples continue from the first one in [the Python interface](python.md), which defines
`snls`, `np`, `study` and `results`.
"""
SECTION = re.compile(r"^(Args|Attributes|Returns|Raises|Example):\n((?:(?: {4}.*)?\n)*)", re.M)
# An entry of a section starts with its names, as in "min_tau, max_tau: …", and runs on indented.
ENTRY = re.compile(r"^([*\w.]+(?:, [*\w.]+)*):\s(.*(?:\n .*)*)", re.M)


def public_names():
    """Return each public module, class, method and function by its full name, modules last."""
    found = {}
    for name in sorted(snls.__all__, key=lambda name: inspect.ismodule(getattr(snls, name))):
        found[f"snls.{name}"] = thing = getattr(snls, name)
        if inspect.ismodule(thing):
            found |= {f"snls.{name}.{each}": getattr(thing, each) for each in thing.__all__}
        elif thing is snls.Study:
            found |= {"snls.Study.load": thing.load, "snls.Study.replace": thing.replace}
    return found


def arguments_of(thing):
    """List what a function or class takes, without the annotations."""
    if inspect.ismodule(thing):
        return []
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # an exception that keeps Python's own arguments
        return []
    return [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]


def sections_of(thing):
    """Split a docstring into (title, text). Text outside any section has the title ""."""
    first, *rest = SECTION.split(inspect.cleandoc(thing.__doc__ or "") + "\n")
    sections = [("", first)]
    for title, text, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        sections += [(title, textwrap.dedent(text)), ("", after)]
    return [(title, text.strip("\n")) for title, text in sections if text.strip()]


def page():
    parts = [INTRODUCTION, "## snls"]
    for name, thing in public_names().items():
        parts.append(f"## {name}" if inspect.ismodule(thing) else f"### `{name}`")
        if arguments := arguments_of(thing):
            call = f"{name}{inspect.Signature(arguments)}"
            parts.append(code("\n    ".join(textwrap.wrap(call, 84)), "python"))
        parts += [section(title, text) for title, text in sections_of(thing)]
    return "\n\n".join(parts) + "\n"


def section(title, text):
    if not title:
        return prose(text)
    if title == "Example":
        return f"**Example**\n\n{code(text, 'pycon')}"
    if not ENTRY.match(text) or ENTRY.sub("", text).strip():
        return f"**{title}**\n\n{prose(text)}"
    rows = [f"| {title} | |", "| --- | --- |"]
    for names, meaning in ENTRY.findall(text):
        rows.append(f"| `{names}` | {escaped(' '.join(meaning.split()))} |")
    return "\n".join(rows)


def prose(text):
    """Indented lines, such as formulas, stay as they are written."""
    pieces = re.split(r"((?:^ {4}.*\n*)+)", text, flags=re.M)
    return "\n\n".join(
        code(textwrap.dedent(piece).rstrip(), "text") if piece[:4].isspace() else escaped(piece)
        for piece in pieces
        if piece.strip()
    )


def code(text, language):
    return f"```{language}\n{text}\n```"


def escaped(text):
    """Outside backticks, the signs of plain mathematics are not Markdown's."""
    return re.sub(r"(`[^`]+`)|[*|<\[\]]", lambda match: match[1] or f"&#{ord(match[0])};", text)

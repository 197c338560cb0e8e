"""Gather the manual into build/manual, from which `make site` builds the site.

The pages are written to be read in the repository. Here those outside docs/ join the others, and
so do each source file that a page links to and the Python reference. Mathematics becomes MathML, so
the site loads no script or font from elsewhere.
"""

import html
import os
import re
import shutil
import sys
from pathlib import Path

import reference
from latex2mathml.converter import convert

ROOT = Path(__file__).resolve().parents[2]
DOCS, MANUAL = ROOT / "docs", ROOT / "build/manual"
OUTSIDE = {ROOT / "README.md": "index.md", ROOT / "storage/README.md": "store.md"}
TARGET = re.compile(r'(\]\(|<img src=")(?!\w+:)([^)"#\s]+)')
MATH = re.compile(r"^```math\n(?P<block>.*?)^```|\$`(?P<inline>[^`\n]+)`\$", re.M | re.S)
# Code and the targets of links match first, and stay as they are.
SUBSCRIPT = re.compile(
    r"^```.*?^```|`[^`\n]+`|\]\([^)]*\)|(?<=[\w′])_(?:\{([^}]+)\}|([A-Za-z]{1,3})(?![A-Za-z_]))",
    re.M | re.S,
)


def place_of(path):
    if path in OUTSIDE:
        return OUTSIDE[path]
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"source/{path.relative_to(ROOT).as_posix()}.md"


def write(path, content):
    (target := MANUAL / place_of(path)).parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(content)


def listing_of(path):
    title, code = path.relative_to(ROOT).as_posix(), path.read_text("utf-8").rstrip()
    front = "---\nsearch: {exclude: true}\n---"
    return f"{front}\n# {title}\n\n````{path.suffix[1:]}\n{code}\n````\n".encode()


def gather(page, text):
    def relinked(match):
        path = Path(os.path.normpath(page.parent / match[2]))
        if not path.is_file():
            sys.exit(f"{page}: {match[2]} is no file")
        if place_of(path).startswith("source/"):
            write(path, listing_of(path))
        elif path.suffix != ".md":
            write(path, path.read_bytes())
        return match[1] + place_of(path)

    def rendered(match):
        mathml = convert(match[match.lastgroup], display=match.lastgroup)
        if unknown := re.search(r"\\\w+", mathml):
            sys.exit(f"{page}: can't render {unknown[0]}")
        return mathml

    def lowered(match):
        return f"<sub>{html.escape(match[match.lastindex])}</sub>" if match.lastindex else match[0]

    text = SUBSCRIPT.sub(lowered, TARGET.sub(relinked, text))
    write(page, MATH.sub(rendered, text).encode())


if __name__ == "__main__":
    shutil.rmtree(MANUAL, ignore_errors=True)
    write(style := DOCS / "site/style.css", style.read_bytes())
    for page in *OUTSIDE, *DOCS.glob("*.md"):
        gather(page, page.read_text("utf-8"))
    gather(DOCS / "python-reference.md", reference.page())

"""One HTML file that needs no other."""

import base64
from typing import Any

import jinja2


def render(template: str, *, package: str = "snls.report", **values: Any) -> bytes:
    """Fill a template of `package`, which may extend the report's own templates."""
    loaders = [jinja2.PackageLoader(each) for each in (package, "snls.report")]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment.get_template(template).render(values).encode()

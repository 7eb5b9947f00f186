"""Report pages: one self-contained HTML file, with no script and nothing to fetch.

A report is a template in ``templates/`` that extends ``page.html``, which lists its blocks and CSS classes, and uses
the macros in ``parts.html``. Every value is escaped, so users' text stays text; never mark any of it ``safe``.
The functions of ``reports.formats`` are filters: ``{{ share | percent }}``.
"""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from reports import formats


def render_page(template: str, /, **context: Any) -> str:
    """Fill a template. ``page.html`` needs ``title``; a name that is missing from ``context`` is an error."""
    return _environment().get_template(template).render(context)


def load_templates(kind: str) -> None:
    """Compile a report's templates ahead of their use."""
    for name in _environment().list_templates(filter_func=lambda name: name.startswith((kind, "page", "parts"))):
        _environment().get_template(name)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for style in (formats.money, formats.percent, formats.interval, formats.chance, formats.short_money):
        environment.filters[style.__name__] = style
    return environment

"""Users' words on the page. Streamlit reads labels and messages as Markdown, so none of them may hold any."""

import html
import json
import re
from typing import Any

from reports.case_words import changes_in_words, input_name
from simulators.models import rate_labels
from simulators.remedies import Flag, Remedy, message_of, worded

_NOT_IN_THE_FORM = ("horizon.start_year",)  # nor is any key that has no label


def show_text(place: Any, text: str, style: str = "", width: str = "stretch") -> None:
    """``place`` is ``st`` or one of its containers, and ``style`` a class in page.css."""
    role = ' role="alert"' if style in ("problem", "failure") else ""
    place.html(f'<div class="frc-text {style}"{role}>{html.escape(text)}</div>', width=width)


def hidden_label(text: str) -> str:
    """Letters and digits alone, for the name by which a screen reader knows a field."""
    return " ".join(re.findall(r"[^\W_]+", text))


def for_the_page(message: str | BaseException) -> str:
    """A warning or an error, with its remedies as the form offers them."""
    return worded(message if isinstance(message, str) else message_of(message), _in_the_form)


def _in_the_form(remedy: Remedy) -> str:
    if isinstance(remedy, Flag):
        return remedy.otherwise
    if any(key in _NOT_IN_THE_FORM or input_name(key, rate_labels()) == key for key in remedy.values):
        lines = (f"“{key} = {json.dumps(value, ensure_ascii=False)}”" for key, value in remedy.values.items())
        return f"{' and '.join(lines)} in the case file"
    return f"the setting “{changes_in_words(remedy.values, rate_labels())}”"

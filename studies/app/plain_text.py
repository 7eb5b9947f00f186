"""Users' words on the page. Streamlit reads labels and messages as Markdown, so none of them may hold any."""

import html
import re
from typing import Any


def show_text(place: Any, text: str, style: str = "", width: str = "stretch") -> None:
    """``place`` is ``st`` or one of its containers, and ``style`` a class in page.css."""
    role = ' role="alert"' if style in ("problem", "failure") else ""
    place.html(f'<div class="frc-text {style}"{role}>{html.escape(text)}</div>', width=width)


def hidden_label(text: str) -> str:
    """Letters and digits alone, for the name by which a screen reader knows a field."""
    return " ".join(re.findall(r"[^\W_]+", text))

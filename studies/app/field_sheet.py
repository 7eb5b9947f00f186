"""Drawing a form's fields, and gathering what is typed and picked in them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from studies.app.form_fields import Form
from studies.app.plain_text import hidden_label, show_text
from studies.cases.portfolio_section import EVERY_ASSET

_WIDTHS = {1: [1, 1], 2: [1.25, 1.2, 1.2], 3: [1.3, 0.8, 0.8, 0.8]}  # of the name and the fields, by their number


class FieldSheet:
    """Keeps for each field its text, its name, and the place under it for a message. ``place`` is a container."""

    def __init__(self, form: Form, edition: int) -> None:
        self.form, self._edition = form, edition
        self.texts: dict[str, str] = {}
        self.choices: dict[str, Any] = {}  # changes that were picked, not typed
        self.names: dict[str, str] = {}
        self.slots: dict[str, Any] = {}

    def widget_key(self, name: str) -> str:
        return f"{self._edition} {name}"

    def row(self, place: Any, labels: Mapping[str, str]) -> None:
        if labels:
            columns, messages = place.columns(len(labels), vertical_alignment="bottom"), place.container()
            for column, (key, label) in zip(columns, labels.items(), strict=True):
                self._input(column, messages, key, label, label, "visible")

    def table(
        self, place: Any, names: Iterable[str], tables: Mapping[str, str], shown: Mapping[str, str] | None = None
    ) -> None:
        """A line for each of ``names``, and a column for each of ``tables``, which gives headings by dotted key."""
        names, widths = tuple(names), _WIDTHS[len(tables)]
        if not names:
            return
        headings = place.columns(widths, gap="xsmall", vertical_alignment="bottom")[1:]
        for column, heading in zip(headings, tables.values(), strict=True):
            show_text(column, heading, "heading")
        for name in names:
            first, *columns = place.columns(widths, gap="xsmall", vertical_alignment="center")
            messages, title = place.container(), {EVERY_ASSET: "All others", **(shown or {})}.get(name, name)
            show_text(first, title)
            for column, (table, heading) in zip(columns, tables.items(), strict=True):
                label = f"{title}, {heading.lower()}"
                self._input(column, messages, self.form.key(table, name), hidden_label(label), label, "collapsed")

    def tick(self, place: Any, key: str, label: str, on: Any = True, off: Any = False) -> bool:
        was = self.form.given.get(key) == on
        now = place.checkbox(label, was, key=self.widget_key(f"{key} {on}"))
        self.choices |= {} if now == was else {key: on if now else off}
        return now

    def pick(self, place: Any, key: str, label: str, options: Sequence[Any], words: Callable[[Any], str]) -> Any:
        was = self.form.given.get(key)
        options = [*options, *([] if was in options else [was])]
        now = place.selectbox(label, options, options.index(was), words, key=self.widget_key(key), placeholder="None")
        self.choices |= {} if now == was else {key: now}
        return now

    def keep(self, key: str, text: str, name: str, messages: Any) -> None:
        self.texts[key], self.names[key], self.slots[key] = text, name, messages

    def _input(self, place: Any, messages: Any, key: str, label: str, name: str, visibility: str) -> None:
        field = self.form.fields[key]
        text = place.text_input(
            label, field.text, key=self.widget_key(key), placeholder=field.blank, label_visibility=visibility
        )
        self.keep(key, text, name.partition(" (%")[0], messages)

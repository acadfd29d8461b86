"""Form fields that hand back exactly what they were given when nobody edits them."""

from typing import Any

from django import forms

from accounts.base.text import number_text


class TextField(forms.CharField):
    """Optional text of several lines. Browsers post its line ends as CRLF."""

    def __init__(self, rows: int = 2, **options: Any) -> None:
        widget = forms.Textarea({"rows": rows, "dir": "auto"})
        super().__init__(**{"required": False, "widget": widget, **options})

    def to_python(self, value: Any) -> str:
        return (super().to_python(value) or "").replace("\r\n", "\n")


class NumberField(forms.FloatField):
    def __init__(self, **options: Any) -> None:
        super().__init__(**{"required": False, **options})

    def prepare_value(self, value: Any) -> Any:
        return number_text(value) if isinstance(value, float) else value


def switch(label: str, help_text: str = "") -> forms.BooleanField:
    return forms.BooleanField(label=label, help_text=help_text, required=False)

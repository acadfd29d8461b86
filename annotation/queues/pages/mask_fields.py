"""What reviewers see of an item, as form fields for the queue form and for Django admin."""

from typing import Any

from django import forms

from annotation.queues.pages.fields import switch
from annotation.transcript.masking import KINDS

_KIND_LABELS = {
    "email": "Email addresses",
    "phone": "Phone numbers",
    "card": "Card numbers",
    "iban": "IBANs",
    "ip": "IP addresses",
    "secret": "Keys and passwords",
}


class LinesField(forms.Field):
    """A list of texts, one on each line."""

    def __init__(self, **options: Any) -> None:
        looks = {"rows": 2, "spellcheck": "false", "autocapitalize": "off"}
        super().__init__(required=False, widget=forms.Textarea(looks), **options)

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def to_python(self, value: Any) -> list[str]:
        lines = value if isinstance(value, list) else (value or "").splitlines()
        return list(filter(None, map(str.strip, lines)))

    def has_changed(self, initial: Any, data: Any) -> bool:
        return self.to_python(initial) != self.to_python(data)


class MaskFields(forms.Form):
    """`validate_mask_settings` checks the limits."""

    mask = forms.MultipleChoiceField(
        label="Mask",
        choices=[(kind, _KIND_LABELS[kind]) for kind in KINDS],
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="Reviewers and judges get a placeholder, such as [email 4f2a]. Images and other "
        "files that are not text are withheld. Patterns miss names and street addresses.",
    )
    mask_patterns = LinesField(
        label="Also mask", help_text=r"One regular expression on each line, such as ACC-\d{6}."
    )
    # Django takes declared fields off the class, so the method of this name stays.
    hidden_fields = LinesField(  # type: ignore[assignment]
        label="Hide fields",
        help_text="One name or path on each line, such as customer.address. "
        "The name “reference” hides the expected answer.",
    )
    confines_guests = switch(
        "Guests see only the items that they are served",
        "And those that the rubric links as examples.",
    )

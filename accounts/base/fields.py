"""Columns that take any input on both databases."""

from typing import Any, TypeVar

from django import forms
from django.db import models

from accounts.base import exact_json
from accounts.base.text import storable

_Set = TypeVar("_Set", contravariant=True)
_Get = TypeVar("_Get", covariant=True)


class Text(models.TextField[_Set, _Get]):
    """Text in which NUL, which PostgreSQL refuses, is stored and looked up as a visible sign."""

    def get_prep_value(self, value: Any) -> Any:
        value = super().get_prep_value(value)
        return storable(value) if isinstance(value, str) else value


class Line(Text[_Set, _Get]):
    """A one-line `Text`: a name, a key or an id."""

    def formfield(self, *args: Any, **kwargs: Any) -> Any:
        return super().formfield(*args, **{**kwargs, "widget": forms.TextInput})


class _JSONFormField(forms.JSONField):
    def prepare_value(self, value: Any) -> Any:
        """Lone surrogates are shown as escapes, so that saving the form keeps them."""
        return exact_json.escape_surrogates(super().prepare_value(value))


class ExactJSON(models.Field[Any, Any]):
    """Any JSON value, stored as text because jsonb reorders keys and refuses NUL and NaN.

    `contains` and `icontains` lookups search the text.
    """

    def get_internal_type(self) -> str:
        return "TextField"

    def get_prep_value(self, value: Any) -> str | None:
        return exact_json.dumps_or_none(value)

    def from_db_value(self, value: str | None, *_: Any) -> Any:
        return None if value is None else exact_json.loads(value)

    def value_to_string(self, obj: models.Model) -> Any:
        return self.value_from_object(obj)

    def formfield(self, *args: Any, **kwargs: Any) -> Any:
        return super().formfield(*args, **{"form_class": _JSONFormField, **kwargs})

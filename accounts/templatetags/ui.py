"""Template tags for the parts that every page shares."""

import re
from functools import cache

from django import template
from django.conf import settings
from django.template.context import RequestContext
from django.urls import reverse
from django.utils.html import format_html
from django.utils.safestring import mark_safe

register = template.Library()


@cache
def _drawings() -> dict[str, str]:
    sprite = (settings.ASSETS_DIR / "static" / "icons.svg").read_text(encoding="utf-8")
    return dict(re.findall(r'<symbol id="([\w-]+)"[^>]*>(.*?)</symbol>', sprite))


@register.simple_tag
def icon(name: str) -> str:
    """Inline, since a reference to the sprite is drawn a frame late, and not at all offline."""
    drawing = _drawings().get(name, "")
    return mark_safe(f'<svg class="icon" viewBox="0 0 16 16" aria-hidden="true">{drawing}</svg>')


@register.simple_tag(takes_context=True)
def nav_link(context: RequestContext, url_name: str, label: str, *sections: str) -> str:
    """A navigation link, marked current on its own page and under the given path prefixes."""
    href = reverse(url_name)
    path = context.request.path
    if path == href or path.startswith(sections):
        return format_html('<a href="{}" aria-current="page">{}</a>', href, label)
    return format_html('<a href="{}">{}</a>', href, label)

"""Template tags for the parts that every page shares."""

from django import template
from django.template.context import RequestContext
from django.templatetags.static import static
from django.urls import NoReverseMatch, reverse
from django.utils.html import format_html

register = template.Library()


@register.simple_tag
def icon(name: str) -> str:
    return format_html(
        '<svg class="icon" aria-hidden="true"><use href="{}#{}"/></svg>',
        static("icons.svg"),
        name,
    )


@register.simple_tag(takes_context=True)
def nav_link(context: RequestContext, url_name: str, label: str, *sections: str) -> str:
    """A navigation link, marked current on its own page and under the given path prefixes."""
    try:
        href = reverse(url_name)
    except NoReverseMatch:
        return ""
    path = context.request.path
    if path == href or path.startswith(sections):
        return format_html('<a href="{}" aria-current="page">{}</a>', href, label)
    return format_html('<a href="{}">{}</a>', href, label)

"""Charts and figures for the report's blocks. The context's `items_url` is empty for no links."""

from collections.abc import Sequence

from django import template
from django.template import Context
from django.utils.html import format_html

from accounts.base.text import percent
from annotation.results import charts, wording
from annotation.results.wording import Block

register = template.Library()
register.filter("show", wording.show)
register.filter(percent)


@register.simple_tag(takes_context=True)
def items_link(context: Context, group: str | None, text: object) -> str:
    if not (group and context["items_url"]):
        return format_html("{}", text)
    return format_html('<a href="{}{}">{}</a>', context["items_url"], group, text)


@register.simple_tag(takes_context=True)
def figure_cell(context: Context, block: Block | None, name: str, group: str | None = None) -> str:
    if not block or name not in block:
        return format_html('<td class="figure">{}</td>', "–")
    shown = wording.show(block, name)
    value = items_link(context, group if shown.value else None, shown.value)
    return format_html('<td class="figure">{} <small>{}</small></td>', value, shown.detail)


@register.inclusion_tag("results/parts/figures.html")
def figures(block: Block) -> Block:
    return {"figures": [shown for shown in wording.figures_in(block) if shown.n]}


def _chart(context: Context, title: str, chart: Block) -> Block:
    return {"title": title, "items_url": context["items_url"], **chart}


@register.inclusion_tag("results/charts/bars.html", takes_context=True)
def distribution_chart(context: Context, title: str, blocks: Sequence[Block]) -> Block:
    return _chart(context, title, charts.distribution_chart(blocks))


@register.inclusion_tag("results/charts/bars.html", takes_context=True)
def record_chart(context: Context, title: str, records: Sequence[Block]) -> Block:
    return _chart(context, title, charts.record_chart(records))


@register.inclusion_tag("results/charts/intervals.html", takes_context=True)
def interval_chart(
    context: Context, title: str, blocks: Sequence[Block], label: str, name: str
) -> Block:
    """One figure of several blocks."""
    entries = [(block[label], block, name) for block in blocks]
    return _chart(context, title, charts.interval_chart(entries))


@register.inclusion_tag("results/charts/intervals.html", takes_context=True)
def figures_chart(context: Context, title: str, block: Block, *names: str) -> Block:
    """Several figures of one block."""
    entries = [(wording.FIGURES[name][0], block, name) for name in names]
    return _chart(context, title, charts.interval_chart(entries))


@register.inclusion_tag("results/charts/confusion.html", takes_context=True)
def confusion_chart(context: Context, title: str, block: Block) -> Block:
    return _chart(context, title, charts.confusion_chart(block))

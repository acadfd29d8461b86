from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Q
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html
from django.utils.text import Truncator

from accounts.access import current_member
from accounts.admin_site import WorkspaceAdmin
from accounts.asking import ask_first
from accounts.base import exact_json
from accounts.base.errors import Invalid
from annotation.feedback.answers import Answer, Answers
from annotation.feedback.types import type_of
from annotation.queues.models import Gold, Item, ItemStatus, Queue
from annotation.queues.pages.fields import TextField
from annotation.queues.rubric.entries import rubric_of
from annotation.queues.work.gold import (
    consequences_of_making_gold,
    consequences_of_removing_gold,
    make_gold,
    remove_gold,
)
from annotation.queues.work.gold_stock import GoldItem, gold_items


def _row_of(gold: Gold) -> GoldItem:
    if "_row" not in vars(gold):
        vars(gold)["_row"] = gold_items(gold.queue, rubric_of(gold.queue), [gold])[0]
    row: GoldItem = vars(gold)["_row"]
    return row


def _answers_in(text: str, queue: Queue) -> Answers:
    # The longest first, since a key may itself hold an equals sign.
    criteria = sorted((each.criterion for each in rubric_of(queue)), key=lambda c: -len(c.key))
    answers = {}
    for line in filter(None, map(str.strip, text.split("\n"))):
        for criterion in criteria:
            rest = line.removeprefix(criterion.key).lstrip()
            if line.startswith(criterion.key) and rest.startswith("="):
                value = type_of(criterion).from_file(rest[1:].strip())
                answers[str(criterion.id)] = Answer(value)
                break
        else:
            keys = ", ".join(sorted(criterion.key for criterion in criteria))
            raise Invalid(f"“{line[:80]}” is not KEY = ANSWER. The keys are: {keys}.", "known")
    return answers


class GoldAdminForm(forms.ModelForm[Gold]):
    item_ref = forms.UUIDField(
        label="Item id",
        required=False,
        help_text="It is at the foot of the item’s page.",
        error_messages={"invalid": "That is not an item’s id. Copy it from the item’s page."},
    )
    known = TextField(
        rows=5,
        label="Known answers",
        help_text="One to a line, such as: verdict = Pass. "
        "Left empty, a new gold item takes those that were settled or audited.",
    )
    explanation = TextField()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["item_ref"].required = self.instance._state.adding
        if not self.instance._state.adding:
            self.initial["known"] = "\n".join(
                f"{criterion.key} = {value if isinstance(value, str) else exact_json.dumps(value)}"
                for criterion, value in _row_of(self.instance).answers
            )


@admin.register(Gold)
class GoldAdmin(WorkspaceAdmin):
    form = GoldAdminForm
    list_display = ["title", "queue", "known_answers", "use", "answered_rightly", "set_by"]
    list_filter = ["queue", "use"]
    list_select_related = ["queue", "item", "set_by__user"]
    list_per_page = 50
    search_fields = ["explanation"]
    readonly_fields = ["queue", "page", "answered_rightly", "set_by", "updated_at"]
    limited_to = Q(queue__deleted_at=None) & ~Q(item__status=ItemStatus.DELETED)

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        edited = ["known", "explanation", "use"]
        if obj is None:
            return ["item_ref", *edited]
        return ["queue", "page", *edited, "answered_rightly", "set_by", "updated_at"]

    def render_change_form(self, request: HttpRequest, context: Any, *args: Any, **kw: Any) -> Any:
        if gold := context["original"]:
            context["subtitle"] = self.title(gold)  # Its own name is only a trace's id.
        return super().render_change_form(request, context, *args, **kw)

    @admin.display(description="item")
    def title(self, gold: Gold) -> str:
        return Truncator(_row_of(gold).title).chars(80)

    @admin.display(description="item")
    def page(self, gold: Gold) -> str:
        address = reverse("gold_edit", args=[gold.queue.public_id, gold.item_id])
        return format_html(
            '{} <a href="{}">Edit it beside its transcript</a>', self.title(gold), address
        )

    def known_answers(self, gold: Gold) -> str:
        row = _row_of(gold)
        return " ".join(["; ".join(f"{key}: {words}" for key, words in row.words), row.problem])

    def answered_rightly(self, gold: Gold) -> str:
        row = _row_of(gold)
        doubt = " (most miss it)" if row.is_doubtful else ""
        return f"{row.correct:,} of {row.graded:,}{doubt}" if row.graded else "No answers yet"

    def save_model(self, request: HttpRequest, obj: Gold, form: Any, change: bool) -> None:
        member, given = current_member(request), form.cleaned_data
        items = Item.objects.filter(queue__workspace=member.workspace_id, queue__deleted_at=None)
        items = items.filter(pk=obj.item_id if change else given["item_ref"])
        if (item := items.live().first()) is None:
            raise Invalid("This workspace has no item with that id.", "item_ref")
        if not change and Gold.objects.filter(item=item).exists():
            raise Invalid("That item is gold already. Change it from the list.", "item_ref")
        is_given = "known" in form.changed_data
        answers = _answers_in(given["known"], item.queue) if is_given else None
        ask_first(request, lambda: consequences_of_making_gold(items))
        made = make_gold(
            queue=item.queue,
            item_id=item.id,
            actor=member,
            answers=answers,
            explanation=given["explanation"],
            use=given["use"],
        )
        obj.pk, obj.item = made.pk, item

    def consequences_of_deleting(self, obj: Gold) -> list[str]:
        return [f"“{self.title(obj)}” becomes ordinary.", *consequences_of_removing_gold(obj.item)]

    def delete_model(self, request: HttpRequest, obj: Gold) -> None:
        remove_gold(queue=obj.queue, item_id=obj.item_id, actor=current_member(request))

"""A queue's settings as a form."""

import copy
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from django import forms
from django.db.models import Q, QuerySet
from django.http import QueryDict

from accounts.base.errors import Forbidden, Invalid
from accounts.base.text import MAX_NAME_LENGTH
from accounts.forms import warn_of_namesake
from accounts.links import open_links
from accounts.models import Member, OneTimeLink, Role
from accounts.versions import ACTIVITY_HINT, VersionedForm, values_of
from annotation.queues.collaborators import assigned_reviewers, guests_of
from annotation.queues.consequences import consequences_of_updating_queue
from annotation.queues.crew_settings import (
    BY_NUMBER_ONLY,
    CREW_SETTINGS,
    FOR_ADMINS,
    default_of,
    uses_crew_settings,
)
from annotation.queues.lifecycle import (
    SETTINGS,
    check_guests_can_go,
    create_queue,
    update_queue,
    validate_queue,
)
from annotation.queues.mask_settings import MASK_SETTINGS, check_loosening
from annotation.queues.models import Mode, Queue, QueueKind
from annotation.queues.pages.crew_fields import CrewFields
from annotation.queues.pages.criterion_form import definition_of
from annotation.queues.pages.fields import TextField, switch
from annotation.queues.pages.mask_fields import MaskFields
from annotation.queues.pages.rubric_form import SWITCHES, RubricForm
from annotation.queues.rubric.entries import rubric_of, validate_rubric
from annotation.queues.rubric.ready_made import Template
from annotation.queues.work.crew import colleagues_of
from annotation.traces.models import Project
from datasets_app.models import Dataset

ENTRY_STATE: tuple[str, ...] = ("criterion", "description", "guidance", *SWITCHES)
ENTRY_STATE += ("question", "visible_if", "required_if", "regex_validator")
FOR_PAIRS = ["blind", "close_when_decided", "alike_within_points"]
# The rare settings, in the groups in which the page folds them away.
FOLDS = {
    "links": ("project", "default_dataset"),
    "reviewing": ("hide_until_submitted", "auto_submit"),
    "reservations": ("reservations", "reservation_minutes"),
    "stopping": ("close_when_decided", "alike_within_points"),
    "crew": tuple(CREW_SETTINGS),
    "privacy": tuple(MASK_SETTINGS),
}
MODE_HINTS = {
    Mode.COUNT: "Done when enough people have reviewed it.",
    Mode.EVERYONE: "Done when every admin and member has.",
    Mode.ASSIGNED: "Done when each person you choose has.",
}


def possible_collaborators(member: Member, queue: Queue | None) -> QuerySet[Member]:
    """Those who can sign in, and those whom the queue has already."""
    members = Member.objects.filter(workspace=member.workspace_id)
    listed = Q(pk__in=members.able_to_sign_in())
    if queue:
        listed |= Q(pk__in=queue.collaborators.values("member"))
    return members.filter(listed).select_related("user").order_by("user__name", "user__email")


class PersonField(forms.ModelChoiceField):
    def label_from_instance(self, member: Any) -> str:
        """With the address, because two people may share a name."""
        return f"{member} ({member.user.email})" if member.user.name else str(member)


class PeopleField(forms.ModelMultipleChoiceField, PersonField):
    widget = forms.CheckboxSelectMultiple

    def __init__(self, label: str, help_text: str = "") -> None:
        super().__init__(Member.objects.none(), label=label, help_text=help_text, required=False)


def warn_of_queue_name(form: Any, member: Member, stored_name: str) -> None:
    if form.cleaned_data.get("name") != stored_name:
        others = Queue.objects.filter(workspace=member.workspace_id).exclude(name=stored_name)
        warning = "Another queue is named “{}”. Choose another name, or save again to have two."
        warn_of_namesake(form, "name", others, warning)


def keep_settings_not_given(form: forms.BaseForm, start: Queue) -> None:
    """A script that knows nothing of a section posts none of it, and must not reset it."""
    given = form.cleaned_data
    for section in (CREW_SETTINGS, MASK_SETTINGS):
        if not _has_section(form, section):
            given |= {name: getattr(start, name) for name in section}
    if given.get("alike_within_points", 0) is None:
        given["alike_within_points"] = start.alike_within_points


def _has_section(form: forms.BaseForm, names: Iterable[str]) -> bool:
    return any(form.add_prefix(name) in form.data for name in names)


class QueueForm(VersionedForm, CrewFields, MaskFields):
    use_required_attribute = False
    hint = ACTIVITY_HINT
    templates = Template.choices

    name = forms.CharField(
        max_length=MAX_NAME_LENGTH,
        error_messages={"required": "Give the queue a name."},
        widget=forms.TextInput({"dir": "auto", "autocomplete": "off"}),
    )
    description = TextField(help_text="Shown in the list of queues.")
    project = forms.ModelChoiceField(
        Project.objects.none(),
        required=False,
        empty_label="None",
        help_text="The list of queues can be filtered by it.",
    )
    default_dataset = forms.ModelChoiceField(
        Dataset.objects.none(),
        required=False,
        empty_label="None",
        help_text="Offered first under “Add to dataset”.",
    )
    instructions = TextField(rows=3, help_text="Shown beside every item. Markdown works.")
    hide_until_submitted = switch(
        "Hide machine scores and others’ notes until the reviewer has submitted",
        "Recommended for checking a judge: its score then cannot sway the reviewer.",
    )
    auto_submit = switch(
        "Submit as soon as the last required choice is made",
        "Pass or fail is then one key. U brings the item back.",
    )
    blind = switch(
        "Blind: shuffle the sides and hide their names",
        "Recommended, so that neither a model’s name nor its place sways the vote.",
    )
    close_when_decided = switch(
        "Close the queue once the winner is decided",
        "Or once the models are shown to be alike. You can reopen it.",
    )
    alike_within_points = forms.FloatField(
        label="Count two models as alike within this many points",
        required=False,
        help_text="10 means a win rate that is surely from 40% to 60%. "
        "Half the margin takes four times the votes.",
    )
    mode = forms.ChoiceField(label="Who reviews each item", choices=Mode.choices)
    reviewers_per_item = forms.IntegerField(widget=forms.NumberInput({"min": 1}))
    assigned = PeopleField("Assigned reviewers")
    assigned_only = switch(
        "Only they may review", "Otherwise others’ reviews are kept, but complete nothing."
    )
    reservations = switch(
        "Reserve an item while someone has it open",
        "No item then gets more reviewers than it needs.",
    )
    reservation_minutes = forms.IntegerField(
        label="Release it after this many idle minutes", widget=forms.NumberInput({"min": 1})
    )
    guests = PeopleField("Guests", "They can review here, and see nothing else.")

    def __init__(
        self,
        data: QueryDict | None = None,
        *,
        member: Member,
        queue: Queue | None = None,
        kind: str = QueueKind.SINGLE,
        initial: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(data, row=queue)
        self.member, self.queue = member, queue
        self.start = queue or Queue(workspace=member.workspace, kind=kind)
        self.rubric = RubricForm(data, member=member, queue=queue, kind=self.start.kind)
        for name in ["default_dataset"] if self.start.is_pairwise else FOR_PAIRS:
            del self.fields[name]
        self.initial = {name: getattr(self.start, name) for name in SETTINGS} | (initial or {})
        if queue:
            self.initial |= {"assigned": assigned_reviewers(queue), "guests": guests_of(queue)}
        else:
            self.fields["name"].widget.attrs["autofocus"] = True
        for name in FOR_ADMINS:
            self.fields[name].disabled = not member.is_admin
        self._offer_choices()

    def _offer_choices(self) -> None:
        people = possible_collaborators(self.member, self.queue)
        here = Q(workspace=self.member.workspace_id)
        for name, rows in [
            ("project", Project.objects.filter(here).order_by("name")),
            ("default_dataset", Dataset.objects.filter(here).order_by("name")),
            ("assigned", people),
            ("guests", people.filter(role=Role.GUEST)),
        ]:
            if isinstance(field := self.fields.get(name), forms.ModelChoiceField):
                field.queryset = rows

    @property
    def modes(self) -> list[tuple[str, str, str]]:
        return [(mode.value, mode.label, hint) for mode, hint in MODE_HINTS.items()]

    @cached_property
    def open_folds(self) -> set[str]:
        """The folds to show open: each has a setting that is in use or in error."""
        return {fold for fold, names in FOLDS.items() if any(map(self._stands_out, names))}

    def _stands_out(self, name: str) -> bool:
        if name not in self.fields:
            return False
        if self[name].errors:
            return True
        # That mode switches reservations off by itself.
        if name in FOLDS["reservations"] and self["mode"].value() == Mode.EVERYONE:
            return False
        value = self[name].value()
        if self.fields[name].disabled:  # Django never calls such a field changed.
            return bool(value != default_of(name))
        return value not in (None, "") and self.fields[name].has_changed(default_of(name), value)

    @property
    def offers_crew(self) -> bool:
        """Whether to show the Crew section. A team of one sees it only if the queue uses it."""
        invitations = open_links().filter(
            workspace=self.member.workspace_id, purpose=OneTimeLink.Purpose.INVITATION
        )
        if self.is_bound:
            # Drawn from a post that lacks them, they would be blank.
            return _has_section(self, CREW_SETTINGS)
        return (
            uses_crew_settings(self.start)
            or self.start.has_gold
            or colleagues_of(self.member).exists()
            or invitations.exists()
        )

    def state_of(self, row: Queue) -> object:
        people = row.collaborators.order_by("member").values_list("member", "assigned")
        rubric = [
            (values_of(entry, ENTRY_STATE), definition_of(entry.criterion))
            for entry in rubric_of(row)
        ]
        return super().state_of(row), list(people), rubric

    def clean(self) -> None:
        keep_settings_not_given(self, self.start)
        given = self.cleaned_data
        mode = given.get("mode")
        applies = {
            "reviewers_per_item": mode == Mode.COUNT,
            "reservation_minutes": mode != Mode.EVERYONE and given.get("reservations"),
            "assigned": mode == Mode.ASSIGNED,
            "assigned_only": mode == Mode.ASSIGNED,
            **dict.fromkeys(BY_NUMBER_ONLY, mode == Mode.COUNT),
        }
        # What is hidden or disabled keeps the value that it had.
        for name in (name for name in applies if not applies[name]):
            self.errors.pop(name, None)
            given[name] = getattr(self.start, name, [])
        if mode == self.start.mode == Mode.ASSIGNED and not given.get("assigned", True):
            given["mode"] = Mode.COUNT
        if self.rubric.is_valid() and not self.errors:
            with self.showing_refusals():
                self._check()

    def _check(self) -> None:
        """Run the checks that saving runs, so that a warning about the name comes last."""
        queue = copy.copy(self.start)
        for name, value in self._settings().items():
            setattr(queue, name, value)
        validate_queue(queue, self.cleaned_data["assigned"])
        try:
            check_loosening(self.member, self.start, queue)
        except Forbidden as refusal:
            # Beside the field, so that the rest of what was typed stays.
            raise Invalid(refusal.message, refusal.field) from None
        check_guests_can_go(queue, self.cleaned_data["assigned"], self.cleaned_data["guests"])
        validate_rubric(queue, self.rubric.entries())
        warn_of_queue_name(self, self.member, self.start.name)

    def is_valid(self) -> bool:
        return super().is_valid() and self.rubric.is_valid()

    def _settings(self) -> dict[str, Any]:
        return {name: value for name, value in self.cleaned_data.items() if name in SETTINGS}

    def _people(self) -> dict[str, Any]:
        return {name: list(self.cleaned_data[name]) for name in ("assigned", "guests")}

    def consequences(self) -> list[str]:
        """Empty for a form with errors, since posting it changes nothing."""
        if not (self.queue and self.is_valid()):
            return []
        given = {"rubric": self.rubric.entries(), **self._people(), **self._settings()}
        # `clean` may have fallen back to another mode, which the person did not choose.
        given["mode"] = self.data["mode"]
        return consequences_of_updating_queue(queue=self.queue, actor=self.member, **given)

    def save(self) -> Queue:
        given: dict[str, Any] = {"actor": self.member, **self._people(), **self._settings()}
        with self.unchanged():
            given["rubric"] = self.rubric.entries_to_save()
            if self.queue:
                return update_queue(queue=self.queue, **given)
            return create_queue(workspace=self.member.workspace, kind=self.start.kind, **given)

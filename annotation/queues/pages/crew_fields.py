"""A crew's settings as form fields, for the queue form and for Django admin."""

from django import forms

from annotation.queues.crew_settings import default_of
from annotation.queues.pages.fields import NumberField, switch


def _whole_number(label: str, help_text: str) -> forms.IntegerField:
    return forms.IntegerField(label=label, help_text=help_text, required=False)


class CrewFields(forms.Form):
    """`validate_crew_settings` checks the limits. An empty box means the default."""

    overlap_percent = NumberField(
        label="Overlap (%)",
        initial=default_of("overlap_percent"),
        help_text="This share of items, chosen at random, gets the full number of reviewers. "
        "The rest get one.",
    )
    max_items_per_reviewer = _whole_number(
        "Cap on each person’s items", "Empty for none. The Crew tab can set one person’s."
    )
    stop_when_decided = switch(
        "Stop once the majority is decided",
        "With three reviewers, the third is asked only if the first two differ.",
    )
    practice_items = _whole_number(
        "Practice items", "A newcomer answers this many gold items first, and sees the answers."
    )
    practice_pass_percent = NumberField(
        label="Pass mark in practice (%)", help_text="Whoever misses it is paused. Empty for none."
    )
    check_percent = NumberField(
        label="Hidden checks (%)", help_text="This share of what each person is served is gold."
    )
    check_pass_percent = NumberField(
        label="Bar for hidden checks (%)",
        help_text="Whoever falls clearly below it is paused. Empty for none.",
    )
    private_answers = switch(
        "Only admins see others’ answers", "Members then see only their own, for good."
    )
    guests_see_results = switch(
        "Guests may see Results", "Without names or flags. Not together with hidden checks."
    )

"""The trace table's Erase dialog, and the receipts."""

from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.views.decorators.http import require_http_methods, require_safe

from accounts.access import fetch, refuse_non_admin, require_admin
from accounts.base.text import MAX_NAME_LENGTH, counted
from accounts.forms import Form
from accounts.htmx import go_to, render_dialog
from annotation.erasing.forecast import forecast_erasure, is_unfiltered, lines_of, traces_in
from annotation.erasing.job import CHANGED, receipts_of, start_erasure
from annotation.explore.forecasts import FORESEEN
from annotation.explore.table.views import member_for_address
from annotation.intake.models import Erasure
from annotation.jobs.models import Job
from annotation.jobs.running import proceed
from annotation.queues.pages.links import page_links
from annotation.search.controls import Controls
from annotation.search.paging import requested_page

PAGE_SIZE = 50


class EraseForm(Form):
    reference = forms.CharField(
        required=False,
        max_length=MAX_NAME_LENGTH,
        widget=forms.TextInput({"autocomplete": "off"}),
        help_text="For the receipt, such as a ticket’s number. It is kept, so name nobody.",
    )
    confirmation = forms.CharField(widget=forms.TextInput({"autocomplete": "off"}))

    def __init__(self, posted: Any, phrase: str) -> None:
        super().__init__(posted)
        self.phrase = phrase
        self.fields["confirmation"].label = f"To confirm, type “{phrase}”"

    def clean_confirmation(self) -> str:
        typed, wanted = (
            text.lower().replace(",", "").split()
            for text in (self.cleaned_data["confirmation"], self.phrase)
        )
        if typed != wanted:
            raise forms.ValidationError(f"Type “{self.phrase}”.")
        return self.phrase


@require_http_methods(["GET", "HEAD", "POST"])
def erase(request: HttpRequest) -> HttpResponse:
    """The address holds the state of the table behind the dialog."""
    controls = Controls(request.GET, refuse_non_admin(member_for_address(request)))
    matching = controls.matching()
    # With no filter, the person must type “erase everything”, which stands in for the flag.
    forecast, everything = forecast_erasure(matching, everything=True), is_unfiltered(matching)
    traces = counted(len(forecast.trace_ids), "trace")
    posted = request.POST if request.method == "POST" else None
    has_changed = posted is not None and posted.get(FORESEEN) != forecast.mark
    form = EraseForm(
        None if has_changed else posted, "erase everything" if everything else f"erase {traces}"
    )
    if posted is not None and has_changed:
        form.initial["reference"] = posted.get("reference", "")
    if form.is_valid():
        with form.showing_refusals():
            reference = form.cleaned_data["reference"]
            job = start_erasure(
                matching, reference=reference, everything=everything, mark=forecast.mark
            )
            proceed(job)
            return go_to(request, reverse("erasure", args=[job.id]))
    context = {
        "heading": f"Erase {traces}" if forecast.trace_ids else "Nothing to erase",
        "form": form,
        "forecast": forecast,
        "changed": has_changed and CHANGED,
        "everything": everything,
        "project": controls.projects.get(request.GET.get("project", "")),
    }
    return render_dialog(request, "erasing/erase.html", context, page="table/dialog_page.html")


@require_safe
def receipts(request: HttpRequest) -> HttpResponse:
    page = requested_page(request, receipts_of(require_admin(request)), size=PAGE_SIZE)
    rows = [(each, traces_in(each.counts)) for each in page.rows]
    return render(request, "erasing/receipts.html", {"rows": rows, **page_links(page, {})})


@require_safe
def receipt(request: HttpRequest, erasure_id: UUID) -> HttpResponse:
    erasure, member = fetch(request, Erasure.objects.all(), erasure_id, field="pk")
    refuse_non_admin(member)
    context = {
        "erasure": erasure,
        "lines": lines_of(erasure.counts),
        "job": Job.objects.filter(pk=erasure.pk).first(),
    }
    return render(request, "erasing/receipt.html", context)

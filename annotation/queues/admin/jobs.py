"""Telling an admin how a job stands, since the admin has no page that follows one."""

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html

from annotation.jobs.models import Job
from annotation.jobs.running import proceed


def carry_on(request: HttpRequest, job: Job) -> None:
    """Start the job and report on it after the commit, since the form may still be refused."""
    transaction.on_commit(lambda: report_on(request, proceed(job)))


def report_on(request: HttpRequest, job: Job) -> None:
    if job.state == Job.State.DONE:
        messages.success(request, " ".join(job.result["summary"]))
    elif job.state == Job.State.FAILED:
        messages.error(request, job.error)
    else:
        text = '{} has started, and carries on by itself. <a href="{}">See how far it is</a>.'
        messages.info(request, format_html(text, job.title, reverse("job", args=[job.id])))

from django.urls import path

from annotation.queues import rule_views as views

_RULE = "queues/<ref:queue_ref>/rules/<uuid:rule_id>/"

urlpatterns = [
    path("queues/<ref:queue_ref>/rules/", views.queue_rules, name="queue_rules"),
    path(_RULE, views.rule_edit, name="rule_edit"),
    path(f"{_RULE}switch/", views.rule_switch, name="rule_switch"),
    path(f"{_RULE}delete/", views.rule_delete, name="rule_delete"),
    path("rules/new/", views.rule_create, name="rule_create"),
    path("rules/preview/", views.rule_preview, name="rule_preview"),
    path("round-choices/", views.rounds_of_queue, name="round_choices"),
]

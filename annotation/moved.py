"""Keeps a release's Python names importable after they have moved. See docs/scripting.md."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# From "old.module" or "old.module:name other_name" to "new.module" or "new.module:new_name".
# All are within `annotation`. A name's own line outranks its module's.
MOVED = {
    "results.adjudication": "queues.work.settling",
    "feedback.answers:current_labels passes saved_as": "former",
    "feedback.criteria:retired_options successors": "former",
    "feedback.validation:finite_number": "feedback.types.reading",
    "files.chats:ASSISTANTS CALLER TOOLS USERS": "files.speakers",
    "files.chats:MAX_PYTHON_LITERAL": "files.cells",
    "files.json_rows:CAUSES LONGEST_TOKEN NOT_SPACE": "files.json_window",
    "files.tables:known_names": "files.headers",
    "intake.demo": "demo.making",
    "intake.importing.labels.values:SIDES": "feedback.types.pair",
    "intake.importing.labels.values:TRUTHS": "feedback.types.yes_no",
    "intake.importing.labels.values:as_number": "feedback.types.reading",
    "intake.importing.outcome:Outcome": "jobs.models",
    "intake.importing.progress:Progress no_progress": "jobs.models",
    "intake.jobs:MAX_ATTEMPTS PROGRESS_SECONDS SAFE_TO_REPEAT SILENT_FOR log": "jobs.running",
    "intake.jobs:resume_if_silent retry_job run_job start_job": "jobs.running",
    "intake.models:Job": "jobs.models",
    "intake.queueing:WORK": "settings:JOB_WORK",
    "intake.ingest:revise_score": "feedback.scores:update_score",
    "queues.answer_filters": "queues.votes.filters",
    "queues.answer_filters:TRUTH": "feedback.types.yes_no",
    "queues.answer_filters:prevails": "queues.votes.counting",
    "queues.answer_forms": "queues.rubric.posted",
    "queues.answer_forms:is_behind": "queues.work.reviews",
    "queues.answer_forms:preference_named": "feedback.types.pair",
    "queues.arrivals": "queues.work.arrivals",
    "queues.autosave": "queues.work.autosave",
    "queues.completion": "queues.policy",
    "queues.completion:complete_if_satisfied recompute": "queues.work.statuses",
    "intake.importing.trace_exports:check_export": "former",
    "queues.completion:required_reviewers possible_reviewers is_shut_out": "former",
    "queues.completion:reviews_wanted satisfied stuck_reason": "former",
    "queues.counters": "queues.work.counters",
    "queues.counters:change_state change_status": "queues.work.statuses",
    "queues.counters:offer_to_rules": "former",
    "queues.destination_form": "queues.pages.destination_form",
    "queues.imported_reviews": "queues.work.imported_reviews",
    "queues.item_extras": "queues.work.item_extras",
    "queues.item_filters": "queues.work.item_filters",
    "queues.item_status": "queues.work.item_changes",
    "queues.items": "queues.work.adding",
    "queues.pair_models": "queues.votes.contestants",
    "queues.previews": "queues.work.previews",
    "queues.progress": "queues.work.progress",
    "queues.renumbering:update_and_follow": "former",
    "queues.reviews": "queues.work.reviews",
    "queues.rubric_fields": "queues.rubric.controls",
    "queues.rubric_fields:DIGIT_KEYS": "feedback.types.choice",
    "queues.rubric_fields:NO YES": "feedback.types.yes_no",
    "queues.rubric_fields:postable": "former",
    "queues.rubrics": "queues.rubric.entries",
    "queues.samples": "queues.rules.samples",
    "queues.seats": "queues.work.seats",
    "queues.seats:ASSIGNED_ONLY": "queues.policy",
    "queues.seats:insert_reviews takes_seat": "former",
    "queues.serving": "queues.work.next_item",
    "queues.submissions": "queues.work.submissions",
    "queues.submissions:as_json from_json": "queues.work.drafts",
    "queues.submissions:Rubric": "queues.rubric.entries",
    "results.consensus": "queues.votes.consensus",
    "results.consensus:Method": "feedback.types.combining",
    "results.disputes": "queues.votes.disputes",
    "results.raw": "search.raw",
    "results.report.answers": "queues.votes.loading",
    "results.report.scales": "queues.votes.scales",
    "results.report.winners:MAX_MEASURED": "results.report.outcomes",
    "results.report.scales:PREFERENCES": "feedback.types.pair",
    "results.report.scales:Stored": "feedback.types.base",
    "results.report.votes": "queues.votes.arrays",
    "results.statistics.estimate:Floats Integers": "queues.votes.arrays",
    "results.wording:PREFERENCE_LABELS": "feedback.types.pair",
    "serving.bodies:IN_MEMORY": "serving.spools",
    "serving.bodies:STALLED_SECONDS": "settings",
    "traces.display.conversation:Story read_story story_html thread_html": "former_display",
    "traces.display.pair:pair_html": "former_display",
    "traces.display.tree:steps_within": "former",
    "transcript.history:without_echo": "former",
    "transcript.messages:Found": "transcript.finding",
}
_NAMES: dict[str, dict[str, str]] = {}
for _old, _new in MOVED.items():
    _module, _, _names = f"annotation.{_old}".partition(":")
    _NAMES.setdefault(_module, {}).update(dict.fromkeys(_names.split(" "), f"annotation.{_new}"))


class MovedNames(MetaPathFinder, Loader):
    """An old module is the new one under a second name. Single names are fetched on first use."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in _NAMES:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, self)
        if spec.origin:
            spec.loader = _SourceWithMovedNames(name, spec.origin)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        if new := _NAMES[old].get(""):
            module = sys.modules[old] = import_module(new)
        _offer_moved_names(module, _NAMES[old])


class _SourceWithMovedNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _offer_moved_names(module, _NAMES[self.name])


def _offer_moved_names(module: ModuleType, names: dict[str, str]) -> None:
    known = vars(module).setdefault("_moved_names", {})
    known.update(names)

    def fetch(name: str) -> Any:
        if name not in known:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        home, _, new_name = known[name].partition(":")
        return getattr(import_module(home), new_name or name)

    vars(module)["__getattr__"] = fetch

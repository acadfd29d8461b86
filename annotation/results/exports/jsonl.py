"""The lossless export: a line of JSON for each item."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any
from uuid import UUID

from django.db.models import Q
from pydantic_core import to_json

from accounts.base import exact_json
from accounts.base.among import Among
from accounts.models import Member
from annotation.feedback.models import Note, Preference
from annotation.queues import hiding
from annotation.queues.models import ReviewVersion
from annotation.results.exports.contents import Content
from annotation.results.exports.dates import dates_of, time_text
from annotation.results.exports.labelled import (
    Given,
    LabelledItem,
    Names,
    Submitted,
    final_of,
    labelled_batches,
)
from annotation.results.exports.marks import (
    as_exported,
    asks_for_places,
    messages_of,
    place_of_note,
)
from annotation.results.exports.preferences import side_shown, winner
from annotation.results.exports.scores import Scores
from annotation.results.exports.selection import Export
from annotation.results.exports.weights import Weights

Record = dict[str, Any]

# Small enough to stay in the processor's cache, and for a socket to take without waiting.
_CHUNK_CHARACTERS = 256 * 1024


def jsonl_chunks(export: Export) -> Iterator[bytes]:
    names = Names(export)
    rounds = {str(each.id): each.name for each in export.queue.rounds.all()}
    has_places = asks_for_places(export.queue)
    scores = Scores(export) if export.scores else None
    weights = Weights(export)
    has_notes = Note.objects.filter(workspace=export.queue.workspace_id).exists()
    for batch in labelled_batches(export):
        scored = scores.of(batch) if scores else {}
        notes = _notes(export, batch) if has_notes else {}
        history = _history(batch, names) if export.history else None
        dates = dates_of(batch) if export.dates else {}
        writer, lines, size = _Labels(names, history), [], 0
        for item in batch:
            head = {
                "id": item.content_id,
                "type": item.type,
                "item_id": item.id,
                "round": rounds.get(item.round_id),
                "status": item.status,
            }
            labels = writer.of(item)
            labels["notes"] = _notes_on(item, notes, export.member, names) if notes else []
            if item.hidden.hints:
                labels["notes_held_back"] = True
            if export.expected_output:
                labels["expected_output"] = item.expected_output
            if scores:
                labels["scores"] = list(scored[item.id].values())
                if item.hidden.hints or item.hidden.names:
                    labels["scores_held_back"] = True
            if weights.exist:
                labels["weight"] = weights.of(item)
            if dates:
                labels |= dates[item.id]._asdict()
            messages = _messages(item, export.queue.workspace_id) if has_places else {}
            lines.append(f"{{{_members(head)},{_contents(item, messages)},{_members(labels)}}}")
            if (size := size + len(lines[-1])) > _CHUNK_CHARACTERS or item is batch[-1]:
                yield exact_json.as_lines(lines)
                lines, size = [], 0


def _members(record: Record) -> str:
    try:
        return to_json(record)[1:-1].decode()  # Several times faster, and as exact.
    except ValueError:  # It refuses lone surrogates and deep nesting.
        return exact_json.dumps(record)[1:-1]


def _messages(item: LabelledItem, workspace_id: UUID) -> dict[str, str]:
    """For each side, the JSON for its "messages" field.

    The list is empty if sides are held back.
    """
    return {
        side: "," + _members({"messages": [] if item.hidden.names else messages_of(places)})
        for side, places in item.places(workspace_id).by_side.items()
    }


def _contents(item: LabelledItem, messages: dict[str, str]) -> str:
    """Payloads are JSON text already, and are passed on untouched."""
    own = messages.get("", "")
    if item.target.thread_ref:
        turns = ",".join(f"{{{_content(turn)}}}" for turn in item.contents)
        return f'"inputs":null,"outputs":null,"metadata":{{}},"turns":[{turns}]{own}'
    if item.target.second_trace_ref:
        first, second = (
            c._replace(project=m) for c, m in zip(item.contents, item.models, strict=True)
        )
        return (
            f'"inputs":{first.inputs_json or "null"},'
            f'"outputs":[{first.outputs_json or "null"},{second.outputs_json or "null"}],'
            f'"metadata":{first.metadata_json or "{}"},'
            f'"first":{{{_content(first)}{messages.get(Preference.FIRST, "")}}},'
            f'"second":{{{_content(second)}{messages.get(Preference.SECOND, "")}}}'
        )
    return _content(item.contents[0]) + own


def _content(content: Content) -> str:
    ids = {"project": content.project, "trace_id": content.trace_ref or None}
    if content.run_ref:
        ids["run_id"] = content.run_ref
    if content.example_ref:
        ids["example_id"] = content.example_ref
    return (
        f'{_members(ids)},"inputs":{content.inputs_json or "null"},'
        f'"outputs":{content.outputs_json or "null"},"metadata":{content.metadata_json or "{}"}'
    )


class _Labels:
    """For one batch. Choices and ratings recur in it, so each is worked out once."""

    def __init__(self, names: Names, history: dict[str, list[Record]] | None) -> None:
        self.history, self._key = history, cache(names.key)
        self._person = cache(lambda role, member_id: _person(role, member_id, names))
        self._answer = cache(lambda id_, given: _answer(given, names.key(id_)))
        self._final = cache(lambda id_, *answers: final_of(names.criteria[id_], *answers))

    def of(self, item: LabelledItem) -> Record:
        labels: Record = {"reviews": []}
        answered: dict[str, tuple[Given, ...]] = {}
        for review in item.reviews:
            labels["reviews"].append(self._review(item, review))
            for id_, given in review.answers.items():
                answered[id_] = (*answered[id_], given) if id_ in answered else (given,)
        for id_ in item.settled:
            answered.setdefault(id_, ())
        final = {
            self._key(id_): self._final(id_, votes, item.settled.get(id_))
            for id_, votes in answered.items()
        }
        if item.target.second_trace_ref:
            final = {key: winner(item, vote) or vote for key, vote in final.items()}
        labels["consensus"] = final
        if item.settled:
            answers = self._answers(item, item.settled, None)
            labels["adjudications"] = {
                self._key(id_): answers[self._key(id_)] | self._person("by", given.author_id)
                for id_, given in item.settled.items()
            }
        if item.cant_judge:
            labels["cant_judge"] = [
                self._person("reviewer", who) | {"reason": why} for who, why in item.cant_judge
            ]
        if item.answers_held_back:
            labels["answers_held_back"] = True
        if item.hidden.names:
            labels["sides_held_back"] = True
        return labels

    def _review(self, item: LabelledItem, review: Submitted) -> Record:
        record = {
            "id": review.id,
            **self._person("reviewer", review.reviewer_id),
            "submitted_at": time_text(review.submitted_at),
            "seconds_spent": review.seconds_spent,
            "rubric_version": review.rubric_version,
            "answers": self._answers(item, review.answers, review.swapped),
        }
        if item.target.second_trace_ref and review.swapped is not None:
            record["shown_as_a"] = "second" if review.swapped else "first"
        if self.history is not None:
            record["versions"] = self.history[review.id]
        return record

    def _answers(
        self, item: LabelledItem, given: dict[str, Given], swapped: bool | None
    ) -> dict[str, Record]:
        answers = {self._key(id_): self._answer(id_, each) for id_, each in given.items()}
        if item.target.second_trace_ref:
            for key, answer in answers.items():
                if isinstance(vote := answer["value"], list):
                    continue  # Each mark has its own side.
                sides = {"winner": winner(item, vote), "side": side_shown(vote, swapped)}
                answers[key] = {"value": vote, **sides, **answer}
        return answers


def _answer(given: Given, key: str) -> Record:
    record = {"value": given.value}
    if given.choices is not None:
        record["numbers"] = given.choices
    if given.assessment:
        record["assessment"] = given.assessment
    if given.reasoning:
        record["reasoning"] = given.reasoning
    if given.key != key:
        record["saved_as"] = given.key
    return record


def _person(role: str, member_id: str, names: Names) -> Record:
    user = names.person(member_id).user
    return {role: user.email, f"{role}_name": user.display_name}


def _traces_of(item: LabelledItem) -> list[str]:
    if item.target.second_trace_ref:
        return [item.target.trace_ref, item.target.second_trace_ref]
    return [content.trace_ref for content in item.contents]


def _notes(export: Export, batch: list[LabelledItem]) -> dict[tuple[str, str], list[Note]]:
    """By trace and thread."""
    traces = {ref for item in batch for ref in _traces_of(item)} - {""}
    threads = {item.target.thread_ref for item in batch} - {""}
    shown = hiding.shows_note(export.member)
    notes = Note.objects.filter(shown, workspace=export.queue.workspace_id)
    found = defaultdict(list)
    for about in [
        Among("trace_ref", traces),
        Q(Among("thread_ref", threads), trace_ref="", run_ref=""),
    ]:
        for note in notes.filter(about):
            found[note.trace_ref, note.thread_ref].append(note)
    return found


def _notes_on(
    item: LabelledItem,
    notes: dict[tuple[str, str], list[Note]],
    member: Member | None,
    names: Names,
) -> list[Record]:
    """A trace's notes include those on its runs, and a thread's those on its turns."""
    keys = [("", item.target.thread_ref), *((ref, "") for ref in _traces_of(item))]
    run_ref = item.target.run_ref
    found = [n for key in keys for n in notes.get(key, ()) if run_ref in ("", n.run_ref)]
    if item.hidden.hints:
        found = [note for note in found if member and note.author_id == member.id]
    return [
        {
            **_person("author", str(note.author_id), names),
            "text": note.text,
            "quote": note.quote or None,
            "created_at": time_text(note.created_at),
            "trace_id": None if item.hidden.names else note.trace_ref or None,
            "run_id": None if item.hidden.names else note.run_ref or None,
            **({"place": _place(item, note)} if note.place else {}),
        }
        for note in sorted(found, key=lambda note: note.created_at)
    ]


def _place(item: LabelledItem, note: Note) -> Record | None:
    if item.hidden.names:
        return None
    places = item.places(note.workspace_id)
    if not item.target.second_trace_ref:
        return place_of_note(places.by_side[""], note)
    side = Preference.FIRST if note.trace_ref == item.target.trace_ref else Preference.SECOND
    return place_of_note(places.by_side[side], note) | {"side": side.value}


def _earlier_value(item: LabelledItem, names: Names, criterion_id: str, saved: Record) -> Any:
    shown = saved.get("shown", saved["value"])
    if not (isinstance(shown, list) and shown and isinstance(shown[0], dict)):
        return shown
    names.key(criterion_id)
    criterion = names.criteria[criterion_id]
    marks = [m | {"value": s.get("value")} for m, s in zip(saved["value"], shown, strict=True)]
    return as_exported(item.places(criterion.workspace_id), criterion, marks)


def _history(batch: list[LabelledItem], names: Names) -> defaultdict[str, list[Record]]:
    items = {UUID(review.id): item for item in batch for review in item.reviews}
    versions = defaultdict(list)
    for version in ReviewVersion.objects.filter(review__in=list(items)).order_by("id"):
        answers = {
            each.get("key", id_): {
                "value": _earlier_value(items[version.review_id], names, id_, each),
                **{part: each[part] for part in ("assessment", "reasoning") if each[part]},
            }
            for id_, each in version.answers.items()
        }
        versions[str(version.review_id)].append(
            {
                "outcome": version.outcome,
                "saved_at": time_text(version.created_at),
                "rubric_version": version.rubric_version,
                "answers": answers,
            }
        )
    return versions

"""Label Studio's full JSON export: a task in each row, with its annotations and predictions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from annotation.files import chats
from annotation.files.carried import Asked
from annotation.files.choices import Choices
from annotation.files.records import as_id, is_blank
from annotation.files.source import Row, Source, bad_line
from annotation.files.tools.labelled_content import two_sides
from annotation.files.tools.labelling import Labelling, Task
from annotation.files.tools.questions import Said
from annotation.files.tools.resaved import as_list, as_object, as_text, filled, is_true, objects

# The only key of a result's value, where the result is about the whole task.
ASKED = {
    "choices": Asked.CHOICE,
    "taxonomy": Asked.CHOICES,
    "rating": Asked.RATING,
    "number": Asked.NUMBER,
    "text": Asked.TEXT,
    "datetime": Asked.TEXT,
    "selected": Asked.CHOICE,
}
PAIRWISE_ANSWERS = {"left", "right"}
OF_A_TASK = ("inner_id", "total_annotations", "cancelled_annotations", "total_predictions")


@dataclass(frozen=True)
class LabelStudio(Labelling):
    title: ClassVar[str] = "a Label Studio export"

    @classmethod
    def recognise(cls, first: Sequence[Row], source: Source, choices: Choices) -> Self | None:
        if not as_object(first[0].fields.get("data")):
            return None
        return cls().surveyed(first, source, choices) if any(map(_is_a_task, first)) else None

    def tasks(self, rows: Iterator[Row]) -> Iterator[Task]:
        return map(_task, rows)

    def compared(self) -> Sequence[str]:
        return two_sides(self.survey.first) if self._has_votes else ()

    def rows(self, rows: Iterator[Row], source: Source) -> Iterator[Row]:
        if self._has_votes and not self.content.pair:
            source.notice(
                "People chose between left and right. To compare the two answers side by side, "
                "name their fields, the left one first (--pair)."
            )
        return super().rows(rows, source)

    @property
    def _has_votes(self) -> bool:
        """A plain list of choices may offer left and right too."""
        return any(
            isinstance(value, Selected)
            for question in self.survey.questions.values()
            for value in question.answers.values()
        )


class Selected(str):
    """The side that was chosen in a Pairwise control."""

    __slots__ = ()


def author_of(person: Any, otherwise: str) -> str:
    if isinstance(person, dict):
        person = person.get("email") or person.get("id")
    name = as_id(person).removesuffix(".0")
    if name in ("", "None", "{}"):
        return otherwise
    return f"Label Studio user {name}" if name.isdecimal() else name


def answers_in(author: str, key: str, values: list[dict[str, Any]]) -> list[Said]:
    """The answers in one control's results. There are several if it marks parts of the task."""
    values = [filled(value) for value in values]
    if len(values) > 1 or len(values[0]) > 1 or not values[0].keys() <= ASKED.keys():
        return [Said(author, key, value, is_region=True) for value in values]
    if not values[0]:
        return []
    [(kind, value)] = values[0].items()
    asked, parts = ASKED[kind], value if isinstance(value, list) else [value]
    if kind == "selected":
        value = Selected(value) if str(value) in PAIRWISE_ANSWERS else None
    elif asked == Asked.TEXT:
        value = "\n\n".join(str(part) for part in parts if not is_blank(part))
    elif asked in (Asked.CHOICE, Asked.CHOICES):
        # A taxonomy's options, and nested choices, are paths.
        value = [" > ".join(map(str, one)) if isinstance(one, list) else one for one in parts]
        value = [text for one in value if (text := as_text(one))]
        value, asked = (value[0], Asked.CHOICE) if len(value) == 1 else (value, Asked.CHOICES)
    return [] if is_blank(value) else [Said(author, key, value, asked)]


def _annotations(fields: dict[str, Any]) -> list[dict[str, Any]]:
    return objects(fields.get("annotations")) or objects(fields.get("completions"))


def _is_a_task(row: Row) -> bool:
    fields = row.fields
    if "annotations" in fields and any(name in fields for name in OF_A_TASK):
        return True
    return any(
        "from_name" in result
        for work in (*_annotations(fields), *objects(fields.get("predictions")))
        for result in objects(work.get("result"))
    )


def _task(row: Row) -> Task:
    fields = row.fields
    if not (data := as_object(fields.get("data"))):
        raise bad_line(row.line, "this is no Label Studio task, since it has no “data”.")
    task = Task([row], fields.get("id"), dict(data), filled(as_object(fields.get("meta"))))
    task.passed_over += ["draft"] * len(as_list(fields.get("drafts")))
    annotations = []
    for annotation in _annotations(fields):
        if is_true(annotation.get("was_cancelled") or annotation.get("skipped")):
            task.passed_over.append("skipped annotation")
        else:
            annotations.append(annotation)
    # Of one person's several annotations, the last counts.
    annotations.sort(key=lambda each: as_text(each.get("updated_at") or each.get("created_at")))
    spoken = _continue_chat(task, annotations)
    for number, annotation in enumerate(annotations, 1):
        author = author_of(annotation.get("completed_by"), f"Label Studio annotation {number}")
        results = [each for each in objects(annotation.get("result")) if each not in spoken]
        task.answers += _answers(author, results)
        task.shown += [n for each in results for n in as_text(each.get("to_name")).split(",")]
    # An export may list only the predictions' ids, and keep the one that a person was offered.
    offered = [as_object(annotation.get("prediction")) for annotation in annotations]
    for prediction in (*offered, *objects(fields.get("predictions"))):
        model = as_id(prediction.get("model_version"))
        model = model if model not in ("", "undefined") else "Label Studio prediction"
        for said in _answers(model, objects(prediction.get("result"))):
            if (guess := said._replace(is_by_machine=True)) not in task.answers:
                task.answers.append(guess)
    return task


def _answers(author: str, results: list[dict[str, Any]]) -> list[Said]:
    by_control: dict[str, list[dict[str, Any]]] = {}
    # An answer about one region has that region's id, or names it as its parent.
    regions = {as_text(each.get("id")) for each in results if _is_region(each)}
    for result in results:
        # A relation between two regions has no control and no value.
        key = as_text(result.get("from_name") or result.get("type")) or "result"
        value = as_object(result.get("value")) or filled(result)
        value = value | filled({name: result.get(name) for name in ("parentID", "item_index")})
        if (ref := as_text(result.get("id"))) and ref in regions:
            value = value | {"id": ref}
        by_control.setdefault(key, []).append(value)
    return [said for key, values in by_control.items() for said in answers_in(author, key, values)]


def _is_region(result: dict[str, Any]) -> bool:
    return not filled(as_object(result.get("value"))).keys() <= ASKED.keys()


def _continue_chat(task: Task, annotations: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Adds the messages that a labeller exchanged, unless several people each held their own chat.

    Returns the results that held them.
    """
    held = [
        [one for one in objects(annotation.get("result")) if one.get("type") == "chatmessage"]
        for annotation in annotations
    ]
    if len(held) != 1 or not held[0]:
        return []
    messages = [as_object(as_object(each.get("value")).get("chatmessage")) for each in held[0]]
    if not all(messages):
        return []
    logs = (name for name, value in task.content.items() if chats.as_chat(value))
    name = next(logs, as_text(held[0][0].get("to_name")) or "messages")
    if not is_blank(task.content.get(name)) and not as_list(task.content[name]):
        return []
    task.content[name] = [*as_list(task.content.get(name)), *messages]
    return held[0]

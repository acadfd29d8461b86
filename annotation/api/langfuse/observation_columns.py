"""Where a run keeps each thing that Langfuse filters observations by."""

from collections.abc import Mapping

from django.db.models import F, FloatField, Q
from django.db.models.functions import Cast, NullIf

from annotation.api.langfuse.facts import ENVIRONMENT, having
from annotation.api.langfuse.filters import Column, compared_column, tags_column, text_column
from annotation.api.langfuse.score_replies import DEFAULT_ENVIRONMENT
from annotation.api.langfuse.text_tests import IS_SET, TextTest
from annotation.search.logic import any_of
from annotation.traces.models import Status
from annotation.traces.spellings import spellings

TYPES = {
    "llm": "GENERATION",
    **{
        same: same.upper()
        for same in ("agent", "tool", "retriever", "evaluator", "embedding", "guardrail")
    },
}
# What a run has no column for stays in its metadata, as the SDK wrote it.
TYPE, OTHER_TYPES = "langfuse.observation.type", ("chain", "event")
LEVEL, OTHER_LEVELS = "langfuse.observation.level", ("DEBUG", "WARNING")


def _with_the_rest(named: dict[str, Q], the_rest: str) -> dict[str, Q]:
    return {**named, the_rest: ~any_of(named.values())}


_FAILED = Q(status=Status.ERROR)
BY_TYPE = _with_the_rest(
    {theirs: Q(run_type=ours) for ours, theirs in TYPES.items()}
    | {name.upper(): having(TYPE, name) for name in OTHER_TYPES},
    "SPAN",
)
BY_LEVEL = _with_the_rest(
    {"ERROR": _FAILED} | {name: having(LEVEL, name) & ~_FAILED for name in OTHER_LEVELS}, "DEFAULT"
)


def _one_of(by_name: Mapping[str, Q]) -> Column:
    def selects(test: TextTest) -> Q:
        return any_of(rows for name, rows in by_name.items() if test.passes(name))

    return text_column(selects)


def _stored(column: str) -> Column:
    return text_column(lambda test: test.on_column(column))


def _id(column: str) -> Column:
    def selects(test: TextTest) -> Q:
        if test.kind == "=":
            test = TextTest("=", [each for text in test.texts for each in spellings(text)])
        return test.on_column(column)

    return text_column(selects)


def _in_metadata(key: str, *more_types: str, facets: str = "facets") -> Column:
    return text_column(lambda test: test.on_metadata(facets, key), *more_types)


def _content(column: str) -> Column:
    return Column(("string", "null"), lambda condition: condition.text_test().on_json(column))


def _number(column: str) -> Column:
    return compared_column("number", Cast(column, FloatField()))


def _environment(test: TextTest) -> Q:
    unnamed = ~IS_SET.on_metadata("facets", ENVIRONMENT)
    named = test.on_metadata("facets", ENVIRONMENT)
    return named | unnamed if test.passes(DEFAULT_ENVIRONMENT) else named


def _status_message(test: TextTest) -> Q:
    said = test.on_metadata("facets", "langfuse.observation.status_message")
    return test.on_column("payload__error") | (Q(payload__error="") & said)


COLUMNS = {
    "id": _id("public_id"),
    "traceId": _id("trace__public_id"),
    "name": _stored("name"),
    "traceName": _stored("trace__name"),
    "sessionId": _stored("trace__thread_ref"),
    "userId": _in_metadata("user_id", facets="trace__facets"),
    "type": _one_of(BY_TYPE),
    "level": _one_of(BY_LEVEL),
    "statusMessage": text_column(_status_message),
    "environment": text_column(_environment),
    "version": _in_metadata("langfuse.version"),
    "isRootObservation": compared_column("boolean", F("is_root")),
    "startTime": compared_column("datetime", F("start_time")),
    "endTime": compared_column("datetime", F("end_time")),
    **dict.fromkeys(["tags", "traceTags"], tags_column("trace__facets")),
    "latency": _number("latency"),
    "tokensPerSecond": compared_column(
        "number", Cast("output_tokens", FloatField()) / NullIf("latency", 0.0)
    ),
    "inputTokens": _number("input_tokens"),
    "outputTokens": _number("output_tokens"),
    **dict.fromkeys(["totalTokens", "tokens"], _number("total_tokens")),
    "totalCost": _number("total_cost"),
    **dict.fromkeys(["model", "providedModelName"], _stored("model_name")),
    "promptName": _in_metadata("langfuse.observation.prompt.name"),
    "promptVersion": _in_metadata("langfuse.observation.prompt.version", "number"),
    "input": _content("payload__inputs_json"),
    "output": _content("payload__outputs_json"),
    "metadata": Column(
        ("stringObject", "numberObject"),
        lambda condition: condition.text_test().on_metadata("facets", condition.key),
    ),
}

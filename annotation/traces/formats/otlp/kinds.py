"""What sort of step a span is. Its own `kind` says nothing about that."""

from annotation.traces.formats.otlp.signals import Attributes

_KIND_KEYS = (
    "langfuse.observation.type",
    "openinference.span.kind",
    "langsmith.span.kind",
    "ai.operationId",
    "gen_ai.operation.name",
    "llm.request.type",
    "traceloop.span.kind",
)
_WORDS = {
    "llm": "llm generation chat completion text_completion generate_content dogenerate dostream",
    "embedding": "embedding embeddings doembed",
    "retriever": "retriever retrieval reranker rerank dorerank",
    "tool": "tool execute_tool toolcall",
    "agent": "agent invoke_agent create_agent",
    "chain": "chain workflow task invoke_workflow agent_step decision event"
    " generatetext streamtext generateobject streamobject embed embedmany",
    "prompt": "prompt",
    "parser": "parser",
    "guardrail": "guardrail",
    "evaluator": "evaluator",
}
RUN_TYPES = {word: run_type for run_type, words in _WORDS.items() for word in words.split()}


def run_type_of(attributes: Attributes) -> str:
    for key in _KIND_KEYS:
        word = attributes.get(key)
        if isinstance(word, str) and (run_type := RUN_TYPES.get(word.rpartition(".")[2].lower())):
            return run_type
    # Older instrumentations name a model and no operation.
    return "llm" if "gen_ai.request.model" in attributes else "chain"

"""OpenHands' events as messages: actions and observations, and the kinds of its agent SDK."""

from collections.abc import Iterable
from typing import Any

from annotation.files.cells import decoded_cell
from annotation.files.records import as_id
from annotation.files.shapes.ordering import moment_of
from annotation.files.tools import log_chats
from annotation.files.tools.log_chats import LeftOut, Message
from annotation.files.tools.log_fields import Named, text_in
from annotation.files.tools.resaved import as_list, as_object, filled, objects

SOURCES = ("user", "agent", "environment", "hook")
BOOKKEEPING = (
    "null", "initialize", "change_agent_state", "agent_state_changed", "recall", "condensation",
    "condensation_request", "condense",
)  # fmt: skip
FAILURES = ("error", "user_rejected", "AgentErrorEvent", "UserRejectObservation")
NOT_ARGUMENTS = (
    "thought", "kind", "blocking", "hidden", "confirmation_state", "security_risk", "is_static",
    "impl_source", "keep_prompt", "is_confirmed", "include_extra", "is_input",
)  # fmt: skip


def is_event(event: Named) -> bool:
    if event.text("kind").endswith("Event"):
        return event.text("source") in SOURCES and event.has("id", "timestamp")
    acts = event.text("action") and event.has("args")
    observes = event.text("observation") and event.has("content", "extras")
    return bool(acts or observes) and (event.text("source") in SOURCES or event.has("message"))


class Events:
    def __init__(self, events: Iterable[Named], left_out: LeftOut) -> None:
        self.messages: list[Message] = []
        self.about: dict[str, Any] = {}
        self._left_out = left_out
        for event in events:
            if event.text("kind"):
                self._of_the_sdk(event)
            elif event.text("action"):
                self._action(event)
            else:
                self._observation(event)

    def _action(self, event: Named) -> None:
        kind, args = event.text("action"), event.object("args")
        role = "user" if event.text("source") == "user" else "assistant"
        if kind in BOOKKEEPING:
            self._left_out.bookkeeping(kind)
        elif kind == "system":
            self.about.setdefault("tools", args.get("tools"))
            self._say("system", args.get("content"))
        elif kind == "message":
            text = args.get("content") or event.text("message")
            images = _images(args.get("image_urls") or args.get("images_urls"))
            self._say(role, [{"type": "text", "text": text}, *images] if images else text)
        elif kind == "finish":
            outputs = as_object(args.get("outputs"))
            texts = [args.get("thought"), args.get("final_thought"), outputs.get("content")]
            text = "\n\n".join(dict.fromkeys(filter(None, map(text_in, texts))))
            self._say(role, text or event.text("message"))
        else:
            name, arguments = self._as_the_model_called(event) or (kind, _arguments(args))
            call = log_chats.call(_call_id(event.get("id")), name, arguments)
            thought = "" if kind == "think" and arguments else args.get("thought")
            self.messages.append(log_chats.said(role, thought, tool_calls=[call]))

    def _as_the_model_called(self, event: Named) -> tuple[str, Any] | None:
        about = event.object("tool_call_metadata")
        reply = as_object(about.get("model_response"))
        self.about |= filled({"model": reply.get("model")})
        for choice in objects(reply.get("choices")):
            for call in objects(as_object(choice.get("message")).get("tool_calls")):
                if call.get("id") == about.get("tool_call_id"):
                    function = as_object(call.get("function"))
                    return text_in(function.get("name")), function.get("arguments")
        return None

    def _observation(self, event: Named) -> None:
        kind, extras = event.text("observation"), event.object("extras")
        if kind in BOOKKEEPING or not kind:
            self._left_out.bookkeeping(kind)
            return
        code = as_object(extras.get("metadata")).get("exit_code", extras.get("exit_code"))
        failed = kind in FAILURES or (isinstance(code, int) and code > 0)
        content = event.get("content") or extras.get("outputs") or event.text("message")
        self.messages.append(log_chats.result(_call_id(event.get("cause")), content, failed=failed))

    def _of_the_sdk(self, event: Named) -> None:
        kind, call_id = event.text("kind"), event.text("tool_call_id")
        if kind == "SystemPromptEvent":
            self._say("system", event.object("system_prompt").get("text"))
        elif kind == "MessageEvent":
            message = event.object("llm_message")
            role = "user" if event.text("source") == "user" else "assistant"
            self._say(role, _parts(message.get("content")), message.get("reasoning_content"))
        elif kind == "ActionEvent":
            self._sdk_action(event, call_id)
        elif kind == "ObservationEvent" or kind in FAILURES:
            seen = event.object("observation")
            content = _parts(seen.get("content")) or seen.get("output")
            content = content or event.get("error", "rejection_reason") or _arguments(seen)
            failed = kind in FAILURES or seen.get("is_error") is True
            if event.text("tool_name") != "finish" or failed:
                self.messages.append(log_chats.result(call_id, content, failed=failed))
        elif kind == "ConversationErrorEvent":
            self.about["error"] = event.get("detail", "code")
        else:
            self._left_out.bookkeeping(kind)

    def _sdk_action(self, event: Named, call_id: str) -> None:
        name, action, called = event.text("tool_name"), *map(event.object, ("action", "tool_call"))
        thought = _parts(decoded_cell(event.get("thought")))
        reasoning = event.get("reasoning_content")
        if name == "finish" and action.get("message"):
            self._say("assistant", thought + _parts(action["message"]), reasoning)
            return
        call = log_chats.call(call_id, name, called.get("arguments") or _arguments(action))
        self.messages.append(log_chats.said("assistant", thought, reasoning, tool_calls=[call]))

    def _say(self, role: str, content: Any, reasoning: Any = None) -> None:
        if content or reasoning:
            self.messages.append(log_chats.said(role, content, reasoning))


def _call_id(event_id: Any) -> str:
    return f"call_{number}" if (number := as_id(moment_of(event_id))) else ""


def _arguments(args: dict[str, Any]) -> dict[str, Any]:
    return Named(args).without(*NOT_ARGUMENTS)


def _parts(content: Any) -> list[dict[str, Any]]:
    if isinstance(content, str):
        return [{"type": "text", "text": content}] if content else []
    parts = []
    for part in objects(content):
        parts += _parts(text_in(part.get("text"))) + _images(part.get("image_urls"))
    return parts


def _images(urls: Any) -> list[dict[str, Any]]:
    return [{"type": "image_url", "image_url": {"url": url}} for url in as_list(urls)]

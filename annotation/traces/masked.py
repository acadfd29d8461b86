"""Runs and payloads as a mask leaves them. They are for reading, and are never saved."""

from typing import Any

from accounts.base import exact_json
from annotation.traces import marked_fields
from annotation.traces.formats.values import as_dict
from annotation.traces.models import Payload, Run
from annotation.transcript.masking import Mask

_MARKS = (marked_fields.HIDDEN, marked_fields.REFERENCE)


def masked_run(run: Run, mask: Mask | None) -> Run:
    """Changes a run that was just loaded. Whatever is then loaded for it takes the same mask."""
    if mask is None:
        return run
    vars(run)["mask"] = mask
    run.model_name = mask.text(run.model_name)
    for summary in (run, run.trace):
        summary.name = mask.text(summary.name)
        # Previews may be cut in the middle of a value, where the mask would not recognise it.
        summary.input_preview = summary.output_preview = ""
        if mask.hides_reference:
            summary.example_ref = None
    if payload := getattr(run, "payload", None):
        mask_payload(payload, mask)
    return run


def mask_on(run: Run) -> Mask | None:
    return vars(run).get("mask")


def mask_payload(payload: Payload, mask: Mask) -> None:
    payload.inputs_json = exact_json.dumps_or_none(mask.value(payload.inputs, "inputs"))
    payload.outputs_json = exact_json.dumps_or_none(mask.value(payload.outputs, "outputs"))
    payload.metadata_json = exact_json.dumps(masked_metadata(payload.metadata, mask))
    payload.error = mask.value(payload.error, "error") or ""
    if not payload.get_deferred_fields():
        payload.tags = mask.value(payload.tags, "tags") or []
        # The events of a stream hold a value in pieces, which no pattern finds.
        extra = {name: value for name, value in payload.extra.items() if name != "events"}
        payload.extra = as_dict(mask.value(extra, "extra"))


def masked_metadata(metadata: dict[str, Any], mask: Mask) -> dict[str, Any]:
    """The metadata, masked. The lists of hidden and reference fields stay, or those would show."""
    reference = marked_fields.reference_field(metadata)
    left_out = [*_MARKS, reference] if mask.hides_reference else [*_MARKS]
    shown = as_dict(
        mask.value({k: v for k, v in metadata.items() if k not in left_out}, "metadata")
    )
    hidden = map(mask.text, marked_fields.hidden_names(metadata))
    return marked_fields.with_marks(shown, hidden, mask.text(reference))

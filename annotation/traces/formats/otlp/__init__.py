"""OpenTelemetry spans and log records, in the LLM conventions that ride on them."""

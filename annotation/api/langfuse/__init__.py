"""The routes that Langfuse's SDKs call."""

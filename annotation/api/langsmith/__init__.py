"""The routes that LangSmith's SDKs call."""

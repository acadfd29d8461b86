"""Datadog's annotation queue and span export API."""

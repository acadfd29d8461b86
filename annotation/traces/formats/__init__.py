"""Each tracing format, translated into RunRecords. No database."""

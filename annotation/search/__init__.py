"""The filter language, over traces and feedback."""

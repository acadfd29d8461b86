"""The pages of one trace and one thread, with their feedback and notes."""

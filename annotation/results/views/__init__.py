"""The Results, Disagreements and Failure modes pages."""

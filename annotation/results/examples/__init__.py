"""From review to dataset: examples made of a queue's items."""

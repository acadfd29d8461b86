"""The pages that list, set up and manage queues. Every rule lives in the package above."""

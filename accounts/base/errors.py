"""Refusals: errors whose message is meant for the person or script that asked."""


class Refusal(Exception):
    status = 400

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.field = field


class Invalid(Refusal):
    """The input cannot be used."""


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class Conflict(Refusal):
    """The input is sound, but the present state does not allow it."""

    status = 409


class TooLarge(Refusal):
    status = 413

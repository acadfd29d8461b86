"""Text as databases and people need it."""

import re

from accounts.base.errors import Invalid

SURROGATES = re.compile("[\ud800-\udfff]")
MAX_NAME_LENGTH = 255


def storable(text: str) -> str:
    """Replace what a text column cannot hold with a visible sign."""
    if "\0" in text:
        text = text.replace("\0", "␀")
    return SURROGATES.sub("\ufffd", text) if has_surrogates(text) else text


def has_surrogates(text: str) -> bool:
    if text.isascii():
        return False
    try:
        text.encode()  # Several times faster than searching it.
    except UnicodeEncodeError:
        return True
    return False


def clean_name(name: str | None, field: str = "name") -> str:
    name = storable(name or "").strip()
    if not name:
        raise Invalid(f"A {field} is required.", field)
    if len(name) > MAX_NAME_LENGTH:
        raise Invalid(f"The {field} is longer than {MAX_NAME_LENGTH} characters.", field)
    return name


def stored_email(email: str) -> str:
    """An address in any letter case names one account."""
    return email.strip().lower()


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def did(done: str, would: str, dry_run: bool) -> str:
    """The verb that begins a report: “Kept”, or for a dry run “Would keep”."""
    return f"Would {would}" if dry_run else done


def percent(value: float) -> str:
    """A share from 0 to 1. Exact halves go to the even number, so two shares add up to 100%."""
    # Rounding must not turn "nearly all" into "all".
    if 0 < value < 0.005 or 0.995 <= value < 1:
        return "<1%" if value < 0.5 else ">99%"
    # As floats, 0.575 × 100 falls just short of a half.
    return f"{round(value * 100, 9):.0f}%"


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def megabytes(size: int) -> str:
    return f"{size / 2**20:g} MB"


def number_text(number: float) -> str:
    """4.0 reads as 4."""
    return str(int(number)) if float(number).is_integer() else str(number)

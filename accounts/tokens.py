"""API keys and link tokens: random, stored only as a hash, and recognisable in a log."""

import hashlib
import re

from django.utils.crypto import get_random_string

KEY_PREFIX = "tjk_"
LINK_PREFIX = "tjl_"
_SECRET = re.compile(f"({KEY_PREFIX}|{LINK_PREFIX})[A-Za-z0-9]+")


def new_secret(prefix: str) -> str:
    return prefix + get_random_string(40)


def hash_secret(secret: str) -> str:
    """No salt or stretching: 238 random bits cannot be guessed, and each API call runs this."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def hide_secrets(text: str) -> str:
    return _SECRET.sub(r"\1[hidden]", text)

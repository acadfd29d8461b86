"""Sizes as people say them."""

from accounts.base.text import counted

_MOST_COUNTED = 200_000
_LONGEST_WORD = 20


def text_size(text: str) -> str:
    if len(text) > _MOST_COUNTED:
        return byte_size(len(text))
    words = len(text.split())
    # Compact JSON, Chinese and Japanese have few spaces to count words by.
    if len(text) > words * _LONGEST_WORD:
        return counted(len(text), "character")
    return counted(words, "word")


def byte_size(size: int) -> str:
    if size < 1000:
        return counted(size, "byte")
    return f"{size / 1000:,.0f} KB" if size < 1_000_000 else f"{size / 1_000_000:,.1f} MB"

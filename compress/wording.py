"""Counts in messages."""


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Such as `1 record` and `1,200 records`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"

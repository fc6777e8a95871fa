"""Read JSON that an editor may have left in any shape."""

from typing import Any


def field_in(value: Any, *keys: str) -> Any:
    """What lies under these keys, or None."""
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def text_in(value: object) -> str:
    """A notebook's text, which is a string or a list of them; else nothing."""
    parts = value if isinstance(value, list) else [value]
    return "".join(part for part in parts if isinstance(part, str)).replace(
        "\r\n", "\n"
    )

"""Changes the words of a built-in file's tables."""

from collections.abc import Callable
from typing import Any


def reworded(value: Any, change: Callable[[str], str]) -> Any:
    """With every key and text changed, except the descriptions."""
    if isinstance(value, list):
        return [reworded(item, change) for item in value]
    if isinstance(value, dict):
        return {change(key): item if key == "description" else reworded(item, change) for key, item in value.items()}
    return change(value) if isinstance(value, str) else value

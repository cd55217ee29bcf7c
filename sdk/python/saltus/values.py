"""Python's values as the engine takes them."""

import math
import os
from typing import Any

import numpy as np

Json = dict[str, Any]
NANOS = 1_000_000_000


def nanos(seconds: float) -> int:
    return round(float(seconds) * NANOS)


def plain(value: Any) -> Any:
    """A copy that JSON can hold. A number that is not finite becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, str | int):
        return value
    raise TypeError(f"a {type(value).__name__} cannot be written as JSON")

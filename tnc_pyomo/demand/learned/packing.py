"""Arrays as JSON, to the last bit."""

import base64
from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats


def packed(array: Floats) -> dict[str, Any]:
    kind = f"<f{array.itemsize}"
    data = base64.b64encode(array.astype(kind).tobytes()).decode()
    return {"type": kind, "shape": list(array.shape), "data": data}


def unpacked(document: dict[str, Any], like: Floats, has_paths: bool = False) -> Floats:
    """Raises ValueError unless it has the shape of `like`, but for the number of paths."""
    data = base64.b64decode(document["data"], validate=True)
    array = np.frombuffer(data, f"<f{like.itemsize}").reshape(document["shape"])
    if array.shape[has_paths:] != like.shape[has_paths:]:
        raise ValueError(f"an array has the shape {array.shape}, and not {like.shape}")
    return array.astype(like.dtype)

"""The walls of a simulated world, from an occupancy map in the format of ROS's map server."""

import math
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_erosion

from robust_mpc_ros.configuration.files import read_yaml
from robust_mpc_ros.core.arrays import BoolArray, FloatArray, as_array
from robust_mpc_ros.core.errors import InputError

MOST_PIXELS = 25_000_000
_NEGATE = {"0": False, "0.0": False, "false": False, "1": True, "1.0": True, "true": True}


def read_walls(path: Path) -> FloatArray:
    """Discs, shape (n, 3), that cover the occupied pixels which border on others."""
    data = read_yaml(path)
    if not isinstance(data, dict) or not {"image", "resolution", "origin"} <= data.keys():
        raise InputError(f"{path}: image, resolution or origin is missing. Give a map's YAML file.")
    size = float(as_array(f"{path}: resolution", data["resolution"], ()))
    x, y, yaw = as_array(f"{path}: origin", data["origin"], (3,))
    threshold = float(as_array(f"{path}: occupied_thresh", data.get("occupied_thresh", 0.65), ()))
    if size <= 0:
        raise InputError(f"{path}: resolution is {size:g}. Give the side of a pixel in metres.")
    negate = str(data.get("negate", 0)).lower()
    if negate not in _NEGATE:
        raise InputError(f"{path}: negate is {negate!r}. Give 0 or 1.")
    solid = _solid(path.parent / str(data["image"]), _NEGATE[negate], threshold)
    rows, columns = np.nonzero((solid & ~binary_erosion(solid))[::-1])
    centres = complex(x, y) + np.exp(1j * yaw) * size * (columns + 0.5 + 1j * (rows + 0.5))
    return np.column_stack([centres.real, centres.imag, np.full(len(rows), size / math.sqrt(2))])


def _solid(path: Path, negate: bool, threshold: float) -> BoolArray:
    from PIL import Image

    try:
        with Image.open(path) as image:
            if image.width * image.height > MOST_PIXELS:
                raise InputError(f"{path} has over {MOST_PIXELS:,} pixels. Crop it.")
            if image.mode.startswith("I"):  # 16 bits, which converting would clip.
                light = np.asarray(image) / 65535
            else:
                light = np.asarray(image.convert("RGB")).mean(axis=2) / 255
    except InputError:
        raise
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise InputError(f"{path} cannot be read: {error}. Give a PGM or PNG image.") from None
    return (light if negate else 1 - light) > threshold

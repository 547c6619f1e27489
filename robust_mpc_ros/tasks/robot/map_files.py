"""Reading a map server's YAML file and its image, to the cells that Nav2's ``map_io`` gives."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_mpc_ros.configuration.files import read_yaml
from robust_mpc_ros.core.arrays import as_array
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.robot.chart import (
    FREE,
    MOST_CELLS,
    OCCUPIED,
    UNKNOWN,
    Chart,
    check_chart,
    check_size,
)

_MODES = ("trinary", "scale", "raw")
_TRUTHS = dict.fromkeys(("true", "yes", "y", "on"), 1) | dict.fromkeys(
    ("false", "no", "n", "off"), 0
)
_THRESHOLDS = {"free_thresh": 0.196, "occupied_thresh": 0.65}
"""Where they are left out, which Nav2 does not allow."""
Pixels = NDArray[np.uint8]


def read_map(path: Path, frame: str = "map") -> Chart:
    """Raises InputError, which names the file, for what is no map or too large a one."""
    path = path.expanduser()
    if path.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise InputError(f"{path}: this is an image. Give the YAML file that names it.")
    data = read_yaml(path)
    try:
        return _chart_of(data, path.parent, frame)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _chart_of(data: Any, folder: Path, frame: str) -> Chart:
    needed = ("image", "resolution", "origin")
    if not isinstance(data, dict) or any(data.get(key) in (None, "") for key in needed):
        raise InputError("image, resolution or origin is missing. Give a map's YAML file.")
    resolution = float(_numbers(data, "resolution"))
    x, y, yaw = _numbers(data, "origin", 3).tolist()
    values = _values_of_greys(data)
    grey, opaque = _read_image(folder / str(data["image"]), resolution)
    cells = values[grey[::-1]]
    if opaque is not None and _mode(data) != "raw":
        cells[opaque[::-1] < 255] = UNKNOWN
    check_chart(chart := Chart(cells, resolution, (x, y, yaw), frame))
    return chart


def _numbers(data: dict[str, Any], key: str, *shape: int) -> NDArray[np.float64]:
    """Nav2 also takes numbers in quotes."""
    value = data[key]
    try:
        value = [float(each) for each in value] if isinstance(value, list) else float(value)
    except (TypeError, ValueError, OverflowError):
        value = data[key]  # For the message.
    return as_array(key, value, shape)


def _mode(data: dict[str, Any]) -> str:
    mode = str(data.get("mode") or "trinary").lower()
    if mode not in _MODES:
        raise InputError(f"mode is {mode!r}. Give trinary, scale or raw.")
    return mode


def _is_negated(data: dict[str, Any]) -> bool:
    text = str(data.get("negate", 0)).lower()
    try:
        return bool(_TRUTHS[text] if text in _TRUTHS else int(text.removesuffix(".0")))
    except ValueError:
        raise InputError(f"negate is {text!r}. Give 0 or 1.") from None


def _values_of_greys(data: dict[str, Any]) -> NDArray[np.int8]:
    """The cell for each of the 256 greys. In single precision, so that ties fall as in Nav2."""
    greys, mode, negated = np.arange(256), _mode(data), _is_negated(data)
    free, occupied = (float(_numbers(_THRESHOLDS | data, key)) for key in _THRESHOLDS)
    if mode == "raw":
        return np.where(greys <= OCCUPIED, greys, UNKNOWN).astype(np.int8)
    light = greys.astype(np.float32) / np.float32(255)
    share = light if negated else np.float32(1) - light
    values = np.full(256, UNKNOWN, np.int8)
    if (
        mode == "scale"
        and (between := (np.float32(free) < share) & (share < np.float32(occupied))).any()
    ):
        scaled = (share[between] - np.float32(free)) / np.float32(occupied - free)
        values[between] = np.floor((scaled * np.float32(100)).astype(float) + 0.5)
    values[share >= np.float32(occupied)] = OCCUPIED
    values[share <= np.float32(free)] = FREE
    return values


def _read_image(path: Path, resolution: float) -> tuple[Pixels, Pixels | None]:
    """The grey of each pixel and, if the image has one, its opacity."""
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # Ours is lower.
            with Image.open(path) as image:
                check_size(image.width, image.height, resolution)
                return _pixels_of(image)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"{path} has over {MOST_CELLS:,} pixels. Crop it.") from None
    except (OSError, ValueError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} cannot be read: {cause}. Give a PGM or PNG image, relative to the YAML file."
        ) from None


def _pixels_of(image: Any) -> tuple[Pixels, Pixels | None]:
    if image.mode.startswith("I"):  # 16 bits, which converting would clip.
        return (np.asarray(image) // 257).astype(np.uint8), None
    if image.mode == "L" and "transparency" not in image.info:
        return np.asarray(image), None
    pixels = np.asarray(image.convert("RGBA"))
    # Rec. 601, rounded to 16 bits and then cut to 8, as GraphicsMagick does it for Nav2.
    luma = sum(pixels[..., k] * np.uint32(257 * part) for k, part in enumerate((299, 587, 114)))
    return np.asarray((luma + 500) // 257_000, np.uint8), pixels[..., 3]

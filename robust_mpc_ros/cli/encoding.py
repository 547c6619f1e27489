"""Lets a terminal that lacks θ or ± show every message, as under ``LC_ALL=C``."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "robust_mpc_ros.spell"
_SIGNS = {
    "±": "+/-",
    "×": "x",
    "·": "*",
    "−": "-",
    "–": "-",
    "≤": "<=",
    "≥": ">=",
    "°": " deg",
    "²": "^2",
    "³": "^3",
    "ẋ": "dx/dt",
}


def spell_out_what_cannot_be_shown() -> None:
    """From now on, for standard output and standard error."""
    codecs.register_error(_HANDLER, _replace)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _replace(error: UnicodeError) -> tuple[bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    return b"".join(map(_spelled, error.object[error.start : error.end])), error.end


def _spelled(character: str) -> bytes:
    if "\udc80" <= character <= "\udcff":  # A byte of a path that the locale could not decode.
        return character.encode("ascii", "surrogateescape")
    plain = _SIGNS.get(character) or unicodedata.normalize("NFKC", character)
    if len(plain) == 1 and (name := unicodedata.name(plain, "")).startswith("GREEK"):
        letter = name.partition(" WITH")[0].split()[-1].replace("LAMDA", "LAMBDA")
        plain = letter.capitalize() if plain.isupper() else letter.lower()
    return plain.encode("ascii", "backslashreplace")

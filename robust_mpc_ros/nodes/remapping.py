"""A user's other names for topics: ``FROM:=TO``, as in ROS."""

import re
from collections.abc import Iterable, Sequence

from robust_mpc_ros.core.errors import InputError

Rule = tuple[str, str]
_NAME = re.compile(r"/?(?!__)[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def parse(texts: Iterable[str]) -> tuple[Rule, ...]:
    """Each text holds rules with spaces or commas between. The last rule for a name counts."""
    rules: dict[str, str] = {}
    for word in " ".join(texts).replace(",", " ").split():
        old, _, new = word.partition(":=")
        if not (_NAME.fullmatch(old) and _NAME.fullmatch(new)):
            raise InputError(
                f"remap {word}: give FROM:=TO with two topic names, such as scan:=front/scan. "
                "Write a private name in full, and give a namespace as namespace."
            )
        rules.pop(old, None)
        rules[old] = new
    return tuple(reversed(rules.items()))  # ROS takes the first that matches.


def laid_under(own: Sequence[Rule], users: Sequence[Rule], namespace: str) -> list[Rule]:
    """The stack's own rules win, so that no rule leads a simulation to a real base.

    ROS applies only one rule to a name, so the user's are also applied to the targets of ours.
    """
    names = {absolute(old, namespace): new for old, new in reversed(users)}
    return [*((old, names.get(absolute(new, namespace), new)) for old, new in own), *users]


def absolute(name: str, namespace: str) -> str:
    return name if name.startswith("/") else f"/{namespace.strip('/')}/{name}".replace("//", "/")

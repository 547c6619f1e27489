import json
import sys
from pathlib import Path

import pytest

from robust_mpc_ros.analysis.identify import validation
from robust_mpc_ros.cli.main import main

sys.path.insert(0, str(Path(__file__).parent))


@pytest.fixture
def few_tubes(monkeypatch):
    monkeypatch.setattr(validation, "MOST_TUBES", 30)


@pytest.fixture
def answer(capsys):
    """The JSON that a command prints. It must succeed."""

    def run(*arguments):
        code = main([*map(str, arguments), "--json"])
        out, err = capsys.readouterr()
        assert code == 0, err
        return json.loads(out)

    return run


@pytest.fixture
def refusal(capsys):
    """The message with which a command exits with 2."""

    def run(*arguments):
        assert main([*map(str, arguments)]) == 2
        out, err = capsys.readouterr()
        assert not out
        return err

    return run

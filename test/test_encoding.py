"""The commands in a locale that has only ASCII."""

import os
import subprocess
import sys

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}


def command(*arguments):
    call = [sys.executable, "-m", "robust_mpc_ros.cli.main", *map(str, arguments)]
    return subprocess.run(call, env=os.environ | ASCII, capture_output=True)


def test_check_spells_its_symbols_out_and_gives_a_path_back_as_it_came(tmp_path):
    path = tmp_path / "grue é.yaml"
    path.write_text("task: linear\n", encoding="utf-8")
    assert os.fsencode(path) in command("check", path).stderr
    done = command("check", "linear")
    assert done.returncode == 0
    assert b"omega1 from -0.05 to 0.05" in done.stdout and b"position +/-0." in done.stdout


def test_an_error_with_a_name_outside_ascii_is_shown(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("task: obstacle\nΔθ₀速: 1\n", encoding="utf-8")
    done = command("bench", path)
    assert done.returncode == 2 and rb"Deltatheta0\u901f is not a known key" in done.stderr


def test_a_path_that_ros_cannot_be_given_gets_the_fix(ros, monkeypatch):
    for name, value in ros.environment.items():
        monkeypatch.setenv(name, value)
    done = command("run", "linear", "--plot", ros.folder / "é.png")
    assert done.returncode == 2 and b"LC_ALL=C.UTF-8" in done.stderr

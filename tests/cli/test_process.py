"""What only a real process shows: pipes, signals, terminals and imports."""

import json
import os
import pty
import signal
import subprocess
import sys

import numpy as np
import pytest

from densess import __version__
from densess.cli import main
from densess.structure.families import generate

COMMAND = [sys.executable, "-m", "densess"]


def test_help_and_small_files_load_nothing_heavy(densess):
    def imported(*arguments):
        command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
        log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        return {line.rpartition("|")[2].strip() for line in log.splitlines()}

    assert not imported("--help") & {"numpy", "polars", "celery", "redis", "rich"}
    assert imported("solve", "invoices.csv", "--target", "7,8") & {"numpy", "polars"} == {"numpy"}


def test_every_command_has_help(densess):
    for name in main.list_commands(None):
        assert f"Usage: densess {name}" in densess(f"{name} --help").stdout
    assert densess("--version").stdout == f"densess {__version__}\n"


def test_completion(densess, monkeypatch):
    assert "_DENSESS_COMPLETE" in densess("completion zsh").stdout
    monkeypatch.setenv("_DENSESS_COMPLETE", "bash_complete")
    for words, expected in (("densess ver", "verify"), ("densess solve --tol", "--tolerance")):
        monkeypatch.setenv("COMP_WORDS", words)
        monkeypatch.setenv("COMP_CWORD", str(words.count(" ")))
        assert densess("").stdout == f"plain,{expected}\n"


def test_standard_input_with_a_selection(tmp_path):
    arguments = ["solve", "-", "--target", "-5", "--json", "--selection", tmp_path / "s.csv"]
    printed = subprocess.check_output([*COMMAND, *arguments], input=b"a,v\nx,3\ny,-5\n")
    assert json.loads(printed)["rows"] == [1]
    assert (tmp_path / "s.csv").read_text() == "a,v\ny,-5\n"


def test_a_closed_pipe_ends_quietly_and_keeps_the_files(densess):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*COMMAND, "solve", "invoices.csv", "--target", "7,8", "--output", "r.json"]
    run = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (run.returncode, run.stderr.count("\n")) == (141, 1)
    densess("verify invoices.csv r.json")


def test_progress_on_a_terminal_then_ctrl_c(tmp_path):
    beyond_reach = generate("market-split", columns=12)
    np.save(path := tmp_path / "hard.npy", beyond_reach.rows)
    target = ",".join(map(str, beyond_reach.target))
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, "solve", path, "--target", target],
        stderr=theirs,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        shown = b""
        while b"tasks" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(ours, 4096)
        assert process.wait(30) == 130
    os.close(ours)
    assert b"Traceback" not in shown


@pytest.mark.parametrize("no_color", ["", "1"])
def test_colour_and_control_characters(densess, no_color):
    with open("t.csv", "w") as file:
        file.write("id,v\n\x1b]0;title\x07,5\n")
    ours, theirs = pty.openpty()
    command = [*COMMAND, "solve", "t.csv", "--target", "5", "--id-column", "id"]
    environment = os.environ | {"NO_COLOR": no_color, "TERM": "xterm"}
    subprocess.run(command, stdout=theirs, env=environment, check=True)
    os.close(theirs)
    shown = b""
    while b"proof" not in shown:
        shown += os.read(ours, 4096)
    os.close(ours)
    assert (b"\x1b[" in shown) == (not no_color)
    assert b"\\x1b]0;title\\x07" in shown

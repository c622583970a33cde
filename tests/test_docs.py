"""The examples in the manual run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import densess
from densess.solver import portfolio, table

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
EXAMPLES = [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))]


def commands(block):
    return re.findall(r"^\$ ((?:.*\\\n)*.*)", block, re.MULTILINE)


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    shell = [line for kind, block in blocks if kind == "console" for line in commands(block)]
    program = "\n".join(block for kind, block in blocks if kind == "python")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for command in (["bash", "-ec", "\n".join(shell)], [sys.executable, "-c", program]):
        run = subprocess.run(
            command, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_the_contributed_method_answers_once_it_is_in_the_table(monkeypatch):
    example = {"__name__": "densess.methods.single_row"}
    exec(BLOCK.search((ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8"))[2], example)
    monkeypatch.setattr(
        portfolio, "METHODS", (table.Turn(table.Hermite), table.Turn(example["SingleRow"]))
    )
    assert densess.solve(range(1, 500), 77).rows.tolist() == [76]

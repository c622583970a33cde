import json
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from densess.cli import main

INVOICES = """\
invoice,customer,amount,tax
A-1,Ann,10.50,1
A-2,=1+1,20.25,2
A-3,Ann,-3.10,4
A-4,@Bo,7.00,8
A-5,Ann,100.01,16
"""


@pytest.fixture
def densess(tmp_path, monkeypatch):
    """Runs a command line in a folder that holds invoices.csv, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    Path("invoices.csv").write_text(INVOICES)

    def run(line, status=0):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def solved(densess):
    """Solves, has `verify` accept the saved result, and gives that as JSON."""

    def solved(files, options):
        printed = densess(f"solve {files} {options} --json --output r.json").stdout
        assert printed == Path("r.json").read_text()
        densess(f"verify {files} r.json")
        documents = [json.loads(line) for line in printed.splitlines()]
        return documents if "--targets" in options else documents[0]

    return solved

"""Every file, function and test that docs/paper.md names exists."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent


def names_in(path):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    return {n.name for n in ast.walk(tree) if isinstance(n, ast.FunctionDef | ast.ClassDef)}


def test_the_map_of_the_paper_points_at_code_and_tests_that_exist():
    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    cited = re.findall(r"`((?:densess|tests)/[^`:]+)(?:::([^`]+))?`", page)
    missing = [
        (path, name)
        for path, name in cited
        if not (ROOT / path).is_file() or (name and name not in names_in(ROOT / path))
    ]
    assert len(cited) > 50 and not missing

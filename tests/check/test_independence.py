import subprocess
import sys


def test_the_checker_loads_only_the_model():
    code = "import sys; from densess.check import checker, region, replay; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    packages = {name.split(".")[1] for name in loaded if name.startswith("densess.")}
    assert packages == {"check", "problem", "errors"}

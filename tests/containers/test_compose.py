"""No Docker engine is needed: the file is checked, and its commands are run as processes."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from urllib.request import urlopen

import pytest
import yaml

from densess.errors import DensessError
from scheduler import Client
from scheduler.embedded import Child, free_port
from scheduler.monitor import Monitor
from tests.cluster.rig import ROOT, fetch, until
from workers.connection import connect

COMPOSE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]
DOCKERFILE = [line.split(maxsplit=1) for line in (ROOT / "Dockerfile").read_text().splitlines()]


def instructions(name):
    return [line[1] for line in DOCKERFILE if line and line[0] == name]


def with_defaults(word):
    return re.sub(r"\$\{\w+:-(.*)}", r"\1", word)


def is_valid(path):
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    return subprocess.run([*command, path], capture_output=True).returncode == 0


def test_the_file_meets_the_compose_schema(tmp_path):
    assert is_valid(COMPOSE)
    misspelt = tmp_path / "compose.yml"
    misspelt.write_text(COMPOSE.read_text().replace("healthcheck:", "health_check:"))
    assert not is_valid(misspelt)


def test_ports_are_published_on_loopback_and_workers_can_be_scaled():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert len(ports) == 2 and all(port.startswith("127.0.0.1:") for port in ports)
    assert not {"ports", "container_name"} & set(SERVICES["worker"])
    assert SERVICES["redis"]["volumes"] == ["redis-data:/data"]


def test_the_image_has_all_the_sources_and_a_plain_user():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {"pyproject.toml", project["project"]["readme"]}
    needed.update(project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"])
    copies = [line.split()[:-1] for line in instructions("COPY") if not line.startswith("--from")]
    copied = {name for names in copies for name in names}
    admitted = {line[1:] for line in (ROOT / ".dockerignore").read_text().split() if line[0] == "!"}
    assert needed <= copied <= admitted and all((ROOT / name).exists() for name in copied)
    assert int(instructions("USER")[-1]) > 0


@pytest.mark.skipif(not shutil.which("redis-server"), reason="needs redis-server and redis-cli")
def test_the_services_own_commands_solve_a_job_and_keep_it(tmp_path):
    """Only addresses change: every name becomes loopback, and every port a free one."""
    port = str(free_port())
    url = f"redis://127.0.0.1:{port}/0"
    (program,) = json.loads(instructions("ENTRYPOINT")[-1])
    members = []

    def start(command, env=None, name="redis"):
        members.append(Child(command, env, tmp_path / f"{name}.log"))
        return members[-1]

    def start_service(name):
        service, local = SERVICES[name], {"0.0.0.0": "127.0.0.1", "8080": "0"}
        env = {
            key: value.replace("//redis:6379", f"//127.0.0.1:{port}")
            for key, value in service["environment"].items()
        }
        words = [local.get(word, word) for word in service["command"]]
        return start([str(Path(sys.executable).with_name(program)), *words], env, name)

    def healthy():
        _, check = SERVICES["redis"]["healthcheck"]["test"]
        check = check.replace("redis-cli", f"redis-cli -p {port}")
        return subprocess.run(check, shell=True, capture_output=True).returncode == 0

    try:
        assert not healthy()
        here = ["--bind", "127.0.0.1", "--port", port, "--dir", str(tmp_path)]
        redis = start([*map(with_defaults, SERVICES["redis"]["command"]), *here])
        until(healthy)
        assert connect(url).config_get("maxmemory-policy") == {"maxmemory-policy": "noeviction"}
        assert Monitor(url).memory()["limit"] == 2 << 30
        services = [start_service(name) for name in ("scheduler", "worker", "worker", "dashboard")]
        until(lambda: len(Monitor(url).workers()) == 2)
        job = Client(url).submit([3, 5, 9], 12)
        assert job.result(60).take.tolist() == [1, 0, 1]

        redis.kill()
        with pytest.raises(DensessError):
            Monitor(url).jobs()
        redis.start()
        until(healthy)
        page = until((tmp_path / "dashboard.log").read_text).strip()
        with urlopen(f"{page}api/jobs/{job.id}") as reply:
            assert json.load(reply)["answers"][0]["status"] == "yes"

        assert "--allowed-host" in SERVICES["dashboard"]["command"]
        assert fetch(page, headers={"Host": "dashboard:8080"})[0] == 200
        assert fetch(page, headers={"Host": "other.example"})[0] == 400

        for service in services:
            service.process.terminate()
        assert [service.process.wait(60) for service in services] == [0, 0, 0, 0]
    finally:
        for member in members:
            member.kill()

"""The `dashboard` command on a real cluster, through HTTP and in headless Chromium."""

import json
import signal

import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from densess.structure.families import generate
from scheduler.embedded import free_port
from tests.cluster.rig import densess, fetch, until

MARKUP = '<img src=x onerror="document.title=1"><script>document.title=1</script> {{7*7}} &amp;'


def api(rig, path):
    status, text = fetch(f"{rig.page}api/{path}")
    assert status == 200
    return json.loads(text)


def metrics(page):
    families = text_string_to_metric_families(fetch(f"{page}metrics")[1])
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_the_tree_fills_in_while_a_job_runs(rig, tab):
    requests, complaints = [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("console", lambda message: complaints.append(message.text))
    tab.on("pageerror", complaints.append)
    leaf, root = rig.gate("leaf"), rig.gate("root")
    job = rig.script(
        ("sumset", [("echo", 1), ("echo", 2), ("echo", 3), leaf.call(4)]),
        ("sumset", [("echo", 5), ("echo", 6)]),
        ("sumset", [root.call(7)]),
    )
    tab.goto(rig.page)
    tab.get_by_role("link", name=job.id).click()
    expect(tab.locator(".node.done")).to_have_count(3)
    expect(tab.locator(".node.running")).to_have_count(1)
    expect(tab.locator(".node.waiting")).to_have_count(3)
    expect(tab.locator("#stages")).to_contain_text("3 tasks")
    assert tab.locator("progress").count() == 0, "nothing says how much is left"
    expect(tab.locator(".task.running")).to_be_visible()
    now = metrics(rig.page)
    assert now[("densess_backlog_tasks",)] == 0
    assert now["densess_jobs", "running"] == now["densess_tasks_running", "sumset"] == 1
    assert now["densess_workers", "busy"] == 1 and now[("densess_worker_slots",)] == 2

    leaf.open()
    expect(tab.locator(".node.done")).to_have_count(6)
    root.open()
    expect(tab.locator("#heading .badge")).to_have_text("done")
    expect(tab.locator("#answer")).to_contain_text("[7]")
    expect(tab.locator(".task.done")).to_have_count(7)
    assert all(url.startswith(rig.page) for url in requests) and not complaints


def test_a_real_answer_shows_with_its_reason_and_its_tree(rig, tab):
    case = generate("hidden-lattice", rows=20_000, index=9973, outliers=11, answer="no")
    job = rig.client.submit(case.rows, case.target)
    result = job.result(60)
    tab.goto(f"{rig.page}jobs/{job.id}")
    expect(tab.locator("#answer b")).to_have_text("no")
    expect(tab.locator("#answer")).to_contain_text(result.reason)
    expect(tab.locator(".node.done")).to_have_count(7)

    status, tasks = api(rig, f"jobs/{job.id}"), api(rig, f"jobs/{job.id}/timeline")
    assert status["answers"][0]["certificate"] == "residue"
    assert {task["stage"] for task in tasks} >= {"hnf", "spread", "kneser", "sumset", "verify"}
    assert tab.locator(".worker").count() == len({task["worker"] for task in tasks})
    assert api(rig, f"jobs/{job.id}/trees")[0]["nodes"][-1]["level"] == 2
    assert [entry["id"] for entry in api(rig, "jobs?limit=1")] == [job.id]
    assert len(api(rig, "cluster")["workers"]) == 2


def test_a_search_shows_its_share_and_its_backlog_and_fits_a_phone(rig, tab):
    gate = rig.gate("phone")
    steps = ("incumbent", [17, 12]), ("searched", [0.4]), ("search", [*map(gate.call, range(7))])
    job = rig.script(
        ("incumbent", [30, 5]), ("hnf", [("echo", 1)]), *steps, label="a_long_name_" * 8
    )
    until(lambda: metrics(rig.page)[("densess_backlog_tasks",)] == 5)
    tab.set_viewport_size({"width": 390, "height": 800})
    too_wide = """[...document.querySelectorAll("html, .card")]
        .filter(box => box.scrollWidth > box.clientWidth).length"""
    for path in ("", f"jobs/{job.id}"):
        tab.goto(rig.page + path)
        assert tab.evaluate(too_wide) == 0
    expect(tab.locator("#stages")).to_contain_text("40.0% searched")
    expect(tab.locator("#objective")).to_contain_text("best 17bound 12")
    assert tab.locator(".gap path").count() == 2
    expect(tab.locator("#stages progress")).to_have_attribute("value", "0.4")
    expect(tab.locator("#effort")).to_contain_text("critical path")
    job.cancel()


def test_users_text_stays_text(rig, tab):
    tab.goto(rig.page)
    job = rig.script(("hnf", [("echo", MARKUP)]), label=MARKUP)
    expect(tab.locator("#jobs")).to_contain_text(MARKUP[:60])
    assert tab.locator("main img, main script").count() == 0
    tab.goto(f"{rig.page}jobs/{job.id}")
    expect(tab.locator("h1 bdi")).to_have_text(MARKUP)
    expect(tab.locator("#answer")).to_contain_text(MARKUP)
    assert tab.locator("main img, main script").count() == 0


def test_a_label_that_is_not_unicode_does_not_break_the_page(rig):
    job = rig.script(("hnf", [("echo", 1)]), label="caf\udce9.csv")
    assert "caf?.csv" in fetch(f"{rig.page}jobs/{job.id}")[1]


def test_a_failure_shows_with_its_reason(rig):
    job = rig.script(("hnf", [("divide", 1, 0)]))
    until(lambda: job.status()["state"] == "failed")
    assert "ZeroDivisionError" in fetch(f"{rig.page}jobs/{job.id}")[1]


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("jobs/0123456789ab", 404, "no job"),
        ("api/jobs/nonsense/timeline", 404, "12 hex digits"),
        ("api/jobs?limit=-1", 400, "whole number"),
        ("nowhere", 404, "not found"),
    ],
)
def test_mistakes_are_explained(rig, path, status, words):
    code, text = fetch(rig.page + path)
    assert code == status and words in (json.loads(text)["error"] if "api" in path else text)


def test_it_only_reads_and_only_on_loopback(rig):
    assert rig.page.startswith("http://127.0.0.1:")
    assert fetch(f"{rig.page}api/jobs", method="POST")[0] == 405
    assert fetch(rig.page, headers={"Host": "dashboard.example"})[0] == 400
    assert fetch(rig.page, headers={"Host": "localhost:9"})[0] == 200


def test_the_command_says_why_it_cannot_start(rig):
    taken = rig.densess("dashboard", "--port", rig.page.rstrip("/").rpartition(":")[2])
    assert taken.returncode == 2 and "--port" in taken.stderr and "Traceback" not in taken.stderr
    alone = densess("dashboard", url=f"redis://:sesame@127.0.0.1:{free_port()}/0")
    assert alone.returncode == 5 and "sesame" not in alone.stderr


def test_it_says_what_is_down_and_shows_no_password(start, tab):
    rig = start(workers=None, server_options=["--user", "viewer", "on", ">sesame", "~*", "+@all"])
    url = rig.url.replace("//", "//viewer:sesame@")
    dashboard = rig.add("dashboard", "dashboard", "--port", "0", "--redis", url)
    page = until(lambda: rig.log("dashboard")).strip()

    def everything():
        return "".join(fetch(page + path)[1] for path in ("", "api/cluster", "metrics"))

    tab.goto(page)
    expect(tab.locator("#problems")).to_contain_text("no worker is up")
    expect(tab.locator("#problems")).to_contain_text("no scheduler is up")
    assert "sesame" not in everything()

    rig.members["redis"].kill()
    expect(tab.locator("h1")).to_have_text("Redis is down")
    assert metrics(page) == {("densess_redis_up",): 0}
    assert fetch(f"{page}api/jobs")[0] == 503
    assert "sesame" not in everything() + rig.log("dashboard")
    rig.restart("redis")
    expect(tab.locator("#jobs")).to_contain_text("No jobs yet")

    dashboard.process.send_signal(signal.SIGINT)
    assert dashboard.process.wait(30) == 130
    expect(tab.locator("#offline")).to_be_visible()

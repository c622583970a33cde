import pytest

from scheduler.commands.display import duration
from scheduler.dashboard.app import with_code
from scheduler.dashboard.charts import chart, drawing, trees


def node(batch, level, index, width, outcome="done"):
    place = {"question": 0, "batch": batch, "level": level, "index": index, "width": width}
    return {"stage": "sumset", "outcome": outcome} | place


def test_an_odd_leaf_joins_the_tree_higher_up():
    (tree,) = trees([node(3, 0, k, 3) for k in range(3)] + [node(4, 1, 0, 1, "running")])
    assert [n["children"] for n in tree["nodes"]] == [[], [], [], [0, 1], [3, 2]]
    assert [n["state"] for n in tree["nodes"]] == ["done"] * 3 + ["running", "waiting"]
    assert drawing(tree)["nodes"][3]["x"] == pytest.approx(100 / 3)


def test_trees_are_told_apart_and_lost_work_is_not_done():
    first = [node(3, 0, 0, 2), node(3, 0, 1, 2), node(4, 1, 0, 1), node(5, None, 0, 1)]
    second = [node(9, 0, 0, 2, "lost"), node(9, 0, 1, 2, "lost"), node(9, 0, 1, 2)]
    states = [[n["state"] for n in tree["nodes"]] for tree in trees(first + second)]
    assert states == [["done"] * 3, ["waiting", "done", "waiting"]]


def test_overlapping_tasks_get_lanes_and_a_running_task_lasts_until_now():
    times = [(100, 101, "done"), (101, 103, "done"), (102, None, "running"), (None, 101, "lost")]
    tasks = [
        {"worker": "a", "stage": "hnf", "start": start, "end": end, "outcome": outcome}
        for start, end, outcome in times
    ]
    lanes = chart(tasks, now=104)["workers"]["a"]
    places = [[(bar["left"], bar["width"]) for bar in lane] for lane in lanes]
    assert places == [[(0, 25), (25, 50)], [(50, 50)]]
    assert chart([], now=104) is None


def test_durations_are_short():
    written = [duration(s) for s in (0, 0.0004, 0.0123, 0.9999, 61, 600, 9000, 10**6)]
    assert written == ["0 ms", "0.4 ms", "12.3 ms", "1 s", "61 s", "10 min", "2 h", "12 days"]


def test_commands_are_set_as_code_and_the_rest_is_escaped():
    assert with_code("<b> run `a <c>`") == "&lt;b&gt; run <code>a &lt;c&gt;</code>"

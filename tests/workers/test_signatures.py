"""A task that takes or gives a class which cannot travel would fail only on a cluster."""

import dataclasses
from enum import Enum
from typing import get_args, get_origin, get_type_hints

from densess.problem.values import RECORD_NAMES, Blob
from densess.runtime.tasks import TASKS
from workers.codec import register_tasks


def classes_in(hint, seen):
    """The classes of densess that a hint names, and those in their fields."""
    for part in get_args(hint):
        yield from classes_in(part, seen)
    kind = get_origin(hint) or hint
    if isinstance(kind, type) and kind.__module__.startswith("densess.") and kind not in seen:
        seen.add(kind)
        yield kind
        if dataclasses.is_dataclass(kind):
            hints = get_type_hints(kind)
            for field in dataclasses.fields(kind):
                yield from classes_in(hints[field.name], seen) if field.init else ()


def travels(kind):
    """A base class stands for its subclasses, and a protocol for whatever meets it."""
    if kind in RECORD_NAMES or kind is Blob or (issubclass(kind, Enum) and issubclass(kind, str)):
        return True
    below = kind.__subclasses__()
    return all(map(travels, below)) if below else getattr(kind, "_is_protocol", False)


def test_every_class_that_a_task_names_is_a_stored_record():
    register_tasks()
    seen = set()
    strays = [
        f"{kind.__module__}.{kind.__name__} in {name}"
        for name, function in TASKS.items()
        if not name.startswith("densess.structure.analysis")  # It runs only on threads.
        for hint in get_type_hints(function).values()
        for kind in classes_in(hint, seen)
        if not travels(kind)
    ]
    assert len(seen) > 20 and strays == []

"""The modules whose tasks, records and blobs a message may name."""

from importlib import import_module

_MODULES = ("densess.goals.answer", "densess.structure.regions.build", "workers.shared")


def load_vocabulary() -> None:
    for name in _MODULES:
        import_module(name)

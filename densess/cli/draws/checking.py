"""`densess verify` for samples and splits. The question is printed, as it is for any result."""

import json
from collections.abc import Sequence
from typing import Any

import click

from densess.check.verdict import OutOfReach, Rejected, Verdict, require
from densess.cli.checking import check_documents, check_ids
from densess.cli.messages import activity, printable
from densess.errors import InputError, NewerFormat
from densess.io.conditions.draws import sample_request, split_request
from densess.io.results import draws as saved
from densess.io.results.questions import source_of
from densess.io.tables.data import Data


def verify_draws(files: Sequence[str], documents: list[dict[str, Any]]) -> bool:
    for document in documents:
        version = document.get("format")
        if type(version) is int and version > saved.FORMATS.get(str(document.get("kind")), version):
            raise NewerFormat("it was saved by a newer densess; upgrade to read it")
    return check_documents(files, documents, _check)


def _check(document: dict[str, Any], data: Data, ids: list[str] | None) -> Verdict:
    source = source_of(data)
    try:
        require(document.get("kind") in list(saved.FORMATS), "it is no sample and no split")
        asked = saved.question_from_json(document, source)
        with activity("checking"):
            if document["kind"] == "split":
                split = split_request(source, asked["width"], asked.get("groups"), asked, True)
                _say(document["kind"], [f"balancing {c.name}" for c in split.columns], asked)
                return saved.check_split_document(document, data.table, split, data.skipped)
            request, _ = sample_request(source, asked["width"], [asked["target"]], asked, True)
            terms = [c.condition or f"balancing {c.name}" for c in request.zones[0].columns]
            _say(
                document["kind"], terms, {k: asked.get(k) for k in ("weights", "strata", "counts")}
            )
            for entry in (document, document.get("nearest")):
                if isinstance(entry, dict):
                    check_ids(entry | {"solutions": None}, data, ids)
            return saved.check_sample_document(document, data.table, request, data.skipped)
    except (InputError, Rejected) as error:
        return Verdict(False, str(error), too_large=isinstance(error, OutOfReach))


def _say(kind: str, terms: list[str], options: dict[str, Any]) -> None:
    for name, value in options.items():
        if value and name not in ("width", "seed", "target"):
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            terms.append(name.replace("_", " ") + f" {text}" * (value is not True))
    click.echo(printable(f"question: a {kind}; {'; '.join(dict.fromkeys(terms))}"))

import json
import random
from pathlib import Path

import pytest

from densess.check.layout import MAX_DEPTH, certificate_from_json
from densess.errors import InputError
from densess.io.results.certificates import certificate_to_json
from densess.problem.certificates import Branch, Exhaustion, Face, Hyperplane, Split
from tests.check.instances import guess, no, small, standard, verdict


def test_certificates_survive_json():
    rng = random.Random(0)
    certificates = [guess(rng, standard(small(rng))) for _ in range(200)]
    for certificate in [*certificates, Hyperplane((-(10**5000), 10**4000))]:
        text = json.dumps(certificate_to_json(certificate))
        assert certificate_from_json(json.loads(text)) == certificate


def test_stored_certificates_of_every_kind_still_hold():
    stored = json.loads(Path(__file__).with_name("certificates.json").read_text())
    assert len({case["certificate"]["kind"] for case in stored}) == 8
    for case in stored:
        assert verdict(case["rows"], case["target"], no(certificate_from_json(case["certificate"])))


@pytest.mark.parametrize(
    "data",
    [
        None,
        [],
        {},
        {"kind": "oracle"},
        {"kind": ["lattice"]},
        {"kind": "lattice", "weights": [1]},
        {"kind": "lattice", "weights": [1], "modulus": 2.0},
        {"kind": "lattice", "weights": [True], "modulus": 2},
        {"kind": "hyperplane", "normal": "12"},
        {"kind": "hyperplane", "normal": ["0x" + "f" * 2**21]},
        {"kind": "residue", "forms": [[1]], "moduli": [5, 5], "residue": [1]},
        {"kind": "residue", "forms": [[1]], "moduli": [5], "residue": []},
        {"kind": "split", "branches": [3]},
        {"kind": "exhaustion", "method": 3},
    ],
    ids=lambda data: repr(data)[:70],
)
def test_malformed_json_is_refused(data):
    with pytest.raises(InputError, match="malformed"):
        certificate_from_json(data)


def test_depth_is_bounded():
    certificate = Hyperplane((0, 1))
    for _ in range(MAX_DEPTH - 1):
        certificate = Face((1, 0), 0, certificate)
    assert verdict([[0, 1]], [0, 2], no(certificate))
    assert "nested" in verdict([[0, 1]], [0, 2], no(Face((1, 0), 0, certificate))).reason


def test_shared_parts_cannot_make_the_work_endless(monkeypatch):
    monkeypatch.setattr("densess.check.layout.MAX_WORDS", 10**5)
    certificate = Exhaustion("any")
    for _ in range(60):
        certificate = Split((Branch(0, 1, certificate),) * 2)
    assert "too large" in verdict([2], 1, no(certificate)).reason

import itertools
import random
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest


@pytest.mark.parametrize(
    "target",
    [
        "--target 7.40,5",
        "--target=7.4,5.0",
        "--target '7,40;5'",
        "--target tax=5 --target AMOUNT=7.4",
        "--target amount=7.40,tax=5",
        "--columns tax,amount --target 5,7.4",
        "--columns 4,3 --target 5,$7.40 --chunk-rows 2",
    ],
)
def test_ways_to_give_a_target(solved, target):
    result = solved("invoices.csv", target)
    assert (result["status"], result["rows"], result["unique"]) == ("yes", [0, 2], True)
    assert "copies" not in result
    assert {"name", "seconds"} <= result["stages"][0].keys()


def test_negative_and_empty_targets(solved):
    assert solved("invoices.csv", "--target -3.10,4")["rows"] == [2]
    assert solved("invoices.csv", "--target 0,0")["rows"] == []


def test_the_terminal_shows_the_users_units(densess):
    run = densess("solve invoices.csv --target amount=7.45 --tolerance 0.05 --id-column invoice")
    lines = [line.split() for line in run.stdout.splitlines()]
    assert ["amount", "7.45", "0.05", "7.40", "-0.05"] in lines
    assert ["ids", "A-1,", "A-3"] in lines
    assert "the only solution" in run.stdout
    assert run.stderr.startswith("read 5 rows of amount (2 decimals) from invoices.csv: CSV")


def test_a_target_between_two_units(solved):
    between = "--target amount=7.405"
    assert solved("invoices.csv", between)["certificate"]["kind"] == "lattice"
    assert solved("invoices.csv", f"{between} --tolerance 0.004")["status"] == "no"
    assert solved("invoices.csv", f"{between} --tolerance 0.005")["difference"] == ["-0.005"]
    nearest = solved("invoices.csv", f"{between} --nearest")
    assert (nearest["rows"], nearest["distance"], nearest["optimal"]) == ([0, 2], "0.005", True)


def test_counts(solved):
    Path("stock.csv").write_text("kg,boxes\n7,1000000000\n2,1\n5,0\n")
    result = solved("stock.csv", "--target 700000002 --count-column boxes")
    assert (result["rows"], result["copies"]) == ([0, 1], [100_000_000, 1])


def test_listing_solutions(solved):
    Path("list.txt").write_text("1\n4\n2\n3\n5\n9\n")
    result = solved("list.txt", "--target 5 --solutions all")
    assert sorted(entry["rows"] for entry in result["solutions"]) == [[0, 1], [2, 3], [4]]
    assert result["complete"]
    assert len(solved("list.txt", "--target 5 --solutions 2")["solutions"]) == 2
    assert solved("list.txt", "--target 5")["unique"] is False


@pytest.mark.parametrize("targets", ["7.4,5\n1,1\n", "Tax;Amount\n5;7,40\n1;1\n"])
def test_many_targets(solved, densess, targets):
    Path("targets.csv").write_text(targets)
    first, second = solved("invoices.csv", "--targets targets.csv")
    assert (first["rows"], second["status"]) == ([0, 2], "no")
    lines = densess("solve invoices.csv --targets targets.csv").stdout.splitlines()
    assert [line.split()[0] for line in lines] == ["yes", "no"]


def test_a_header_of_targets_picks_the_columns(solved):
    Path("targets.csv").write_text("tax\n9\n")
    assert solved("invoices.csv", "--targets targets.csv")[0]["rows"] == [0, 3]


def test_positions_run_through_files_and_skipped_rows(solved):
    Path("a.csv").write_text("v\n1\n?\n2\n")
    np.save("b.npy", np.array([4, 8]))
    Path("c.csv").write_text("v\nn/a\n16\n")
    assert solved("a.csv c.csv", "--target 18 --skip-bad-rows")["rows"] == [2, 4]
    assert solved("b.npy a.csv", "--target 10 --skip-bad-rows")["rows"] == [1, 4]


def test_integers_past_pythons_limit_on_text(solved):
    huge = "1" + "0" * 5000
    Path("huge.csv").write_text(f"{huge}\n3\n")
    assert solved("huge.csv", f"--target {huge[:-1]}3")["sum"] == [f"{huge[:-1]}3"]
    assert solved("huge.csv", f"--target {huge[:-1]}2")["status"] == "no"


def test_a_market_split_file_brings_its_target(solved):
    Path("m.dat").write_text("2 3\n1 2 4 5\n4 5 6 10\n")
    assert solved("m.dat", "")["rows"] == [0, 2]


def test_seeds_give_other_selections_under_quotas(solved):
    rng = random.Random(1)
    rows = [(rng.choice("xyz"), rng.randint(1, 100)) for _ in range(600)]
    Path("t.csv").write_text("kind,v\n" + "".join(f"{kind},{v}\n" for kind, v in rows))
    options = "--target 5000 --size 100 --quota kind:x=30 --quota kind:y=50"
    found = [solved("t.csv", f"{options} --seed {seed}")["rows"] for seed in (0, 1, 0)]
    assert found[0] == found[2] != found[1]
    kinds = [rows[row][0] for row in found[1]]
    assert [kinds.count(kind) for kind in "xyz"] == [30, 50, 20]


@pytest.mark.parametrize("seed", range(25))
def test_options_together_agree_with_brute_force(solved, seed):
    rng = random.Random(seed)
    rows = [
        (rng.choice("xy"), Decimal(rng.randint(-30, 90)) / 10, rng.randint(0, 2)) for _ in range(5)
    ]
    Path("t.csv").write_text("kind,v,n\n" + "".join(",".join(map(str, r)) + "\n" for r in rows))
    target, tolerance = Decimal(rng.randint(0, 200)) / 20, Decimal(rng.randint(0, 8)) / 20
    modulus, quota = rng.choice([0, Decimal("2.5")]), rng.randint(0, 2)

    def fits(take):
        miss = abs(sum(k * v for k, (_, v, _) in zip(take, rows, strict=True)) - target)
        miss = min(miss % modulus, modulus - miss % modulus) if modulus else miss
        marked = sum(k for k, (kind, _, _) in zip(take, rows, strict=True) if kind == "x")
        return miss <= tolerance and 1 <= sum(take) <= 4 and marked == quota

    takes = set(filter(fits, itertools.product(*(range(n + 1) for *_, n in rows))))
    result = solved(
        "t.csv",
        f"--target {target} --tolerance {tolerance} --modulus {modulus} --size 1..4 "
        f"--count-column n --quota kind:x={quota}",
    )
    assert result["status"] == ("yes" if takes else "no")
    if takes:
        copies = dict(zip(result["rows"], result["copies"], strict=True))
        assert tuple(copies.get(row, 0) for row in range(5)) in takes


def test_unknown_has_its_own_status(densess):
    np.save("hard.npy", np.random.default_rng(0).integers(2**50, size=(300, 6)))
    target = ",".join([str(75 * 2**50)] * 6)
    run = densess(f"solve hard.npy --target {target} --time-limit 0.1 --output r.json", 3)
    assert run.stdout.startswith("unknown")
    densess("verify hard.npy r.json", 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("missing.csv --target 1,1", "missing.csv: No such file"),
        ("", "give --target, with a total for each of amount, tax"),
        ("--target 1", "--target has 1 number, but there are 2 columns"),
        ("--target 1,x", "'x' is not a number"),
        ("--target 1,", "missing"),
        ("--target amount=1,234", "two ways"),
        ("--target price=1", "the columns are invoice, customer, amount, tax"),
        ("--target amount=1 --target 2", "name every value"),
        ("--target amount=1 --target amount=2", "twice"),
        ("--target 1,1 --targets invoices.csv", "not both"),
        ("--target 1,1 --tolerance -1", "negative"),
        ("--target 1,1 --modulus 1,2,3", "--modulus has 3 numbers"),
        ("--target 1,1 --size 3..2", "LOW"),
        ("--target 1,1 --size -1", "must not be negative"),
        ("--target 1,1 --quota customer=2", "COLUMN:VALUE=K"),
        ("--target 1,1 --solutions 0", "at least 1"),
        ("--target 1,1 --solutions 2 --nearest", "cannot be combined"),
        ("--target 1,1 --time-limit nan", "time_limit"),
        ("--target 1,1 --chunk-rows 0", "--chunk-rows"),
        ("--target 1,1 --id-column nope", "no column 'nope'"),
        ("--target 1,1 --output ./invoices.csv", "this is an input"),
        ("--target 1,1 --selection nowhere/s.csv", "no folder"),
        ("--target 1,1 --output s.csv --selection s.csv", "same place"),
        ("--target 1,1 --frobnicate", "No such option"),
    ],
)
def test_bad_input_gets_one_line(densess, options, message):
    run = densess(f"solve invoices.csv {options}", 2)
    assert not run.stdout
    assert message in run.stderr
    assert run.stderr.count("\n") == 1


@pytest.mark.parametrize(
    "options",
    [
        "--target 7.5,6 --tolerance amount=0.1 --tolerance tax=1",
        "--target 7.5,6 --tolerance 0.1 --tolerance 1",
        "--target 1007.4,105 --modulus amount=1000 --modulus tax=100",
        "--target 5,7.4 --columns tax --columns amount",
    ],
)
def test_every_repeat_of_an_option_counts(solved, options):
    assert solved("invoices.csv", options)["rows"] == [0, 2]


@pytest.mark.parametrize(
    "options", ["--tolerance tax=1 --tolerance tax=2", "--quota tax:1=1 --quota tax:1=0"]
)
def test_repeats_that_contradict_each_other_are_refused(densess, options):
    densess(f"solve invoices.csv --target tax=5 {options}", 2)


def test_a_column_name_with_a_comma(solved, densess):
    Path("net.csv").write_text('"Amount, net",tax\n1,2\n3,4\n')
    refusal = densess("solve net.csv --columns 'Amount, net' --target 3", 2).stderr
    assert '"Amount, net", tax (in --columns' in refusal
    assert solved("net.csv", """--columns 'tax, "Amount, net"' --target 4,3""")["rows"] == [1]


def test_a_file_given_twice_is_pointed_out(densess):
    assert "given twice" in densess("solve invoices.csv ./invoices.csv --target tax=32").stderr


@pytest.mark.parametrize("text", ["3, 4, 5\n6, 7\n", "3, 4, 5\n6, 7, 8\n"])
def test_a_wrapped_list_is_refused_with_the_option_that_reads_it(solved, densess, text):
    Path("list.txt").write_text(text)
    assert "--format list" in densess("solve list.txt --target 6", 2).stderr
    assert solved("list.txt", "--target 6 --format list")["rows"] == [3]


def test_commas_in_opening_comments_are_no_delimiter(solved):
    Path("rows.txt").write_text("# Run 4\n# Saved on Monday, by hand\n1 2\n3 4\n")
    assert solved("rows.txt", "--target 3,4")["rows"] == [1]


def test_targets_under_other_names_are_pointed_out(densess):
    Path("t.csv").write_text("paid,tax\n7.40,5\n")
    assert "by position: paid for amount" in densess("solve invoices.csv --targets t.csv").stderr

from densess.io.wording.units import column_name, in_units, totals
from densess.problem.problem import Column


def test_numbers_keep_their_decimals():
    assert [in_units(v, 2) for v in (0, -5, 123456)] == ["0.00", "-0.05", "1234.56"]
    assert in_units(-7) == "-7"
    assert in_units(10**5000 + 1, 1) == "1" + "0" * 4999 + ".1"


def test_columns_go_by_name_or_number():
    named = Column((), name="amount", decimals=2), Column(())
    assert totals(named, (1250, 3)) == "amount=12.50, column 2=3"
    assert totals([Column((), 1250, 1250), Column((), None, 3)]) == "1250, ..3"
    assert len(column_name(Column((), name="x" * 999), 0)) == 40

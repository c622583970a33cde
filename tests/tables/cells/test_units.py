import pytest

from densess.errors import InputError
from densess.io.tables.numbers import Number
from densess.io.tables.units import Unit, option_amount, written_amount


@pytest.mark.parametrize(
    ("text", "unit", "held"),
    [
        ("7.5%", Unit.PERCENT, Number(75, 1)),
        ("7.5%", Unit.FRACTION, Number(75, 3)),
        ("4:10", Unit.MINUTES, Number(250, 0)),
        ("4:10", Unit.HOURS, Number(15000, 0)),
        ("1:02:30", Unit.MINUTES, Number(3750, 0)),
        ("-0:04.50", Unit.MINUTES, Number(-450, 2)),
        ("-12.50", Unit.PLAIN, Number(-1250, 2)),
    ],
)
def test_amounts_are_read_and_written_in_their_unit(text, unit, held):
    assert option_amount("--target", text, unit) == held
    assert written_amount(*held, unit) == text


@pytest.mark.parametrize(("text", "unit"), [("8", "minutes"), ("4:10", "plain"), ("5%", "plain")])
def test_an_amount_in_another_unit_is_refused(text, unit):
    with pytest.raises(InputError, match="--target"):
        option_amount("--target", text, unit)

import pytest

from hil.units import convert, difference_unit


@pytest.mark.parametrize(
    ("value", "unit", "to", "expected"),
    [
        (212, "°F", "°C", 100), (-40, "deg F", "degC", -40), (20, "℃", "Fahrenheit", 68),
        (293.15, "K", "C", 20), (215, "0.1 graden Celsius", "C", 21.5), (215, "1/10 ºC", "c", 21.5),
        (1.7, "kW", "W", 1700), (1, "kWh", "MJ", 3.6), (1, "mW", "MW", 1e-9),
        (3412.142, "Btu/h", "kW", 1), (36, "J/cm2", "Wh/m^2", 100), (1, "kW m-2", "W/m²", 1000),
    ],
)  # fmt: skip
def test_conversions(value, unit, to, expected):
    assert convert(value, unit, to) == pytest.approx(expected)


@pytest.mark.parametrize(("unit", "to"), [("kWh", "W"), ("%", "W"), ("", ""), ("W/m2", "W")])
def test_other_quantities_are_not_converted(unit, to):
    assert convert(1.0, unit, to) is None


def test_the_label_of_a_difference():
    units = ["°C", "degC", "C", "K", "F", "°F", "W", "%", ""]
    assert list(map(difference_unit, units)) == ["K", "K", "K", "K", "°F", "°F", "W", "%", ""]

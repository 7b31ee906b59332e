from string import Formatter

import pytest

from reports.charts.axes import Axis, scale
from reports.words import LANGUAGES, NUMERIC, Words, entries
from tests.report.made_up import APR, settings

ENGLISH, SPANISH = Words(settings().report), Words(settings(language="es", decimal_mark=",", currency="COP").report)


def test_every_entry_is_in_both_languages_with_the_same_blanks():
    found = [*entries("phrases").values(), *(entry[1:] for entry in entries("columns").values())]
    found += [entry for name in ("panels", "codes") for group in entries(name).values() for entry in group.values()]
    for entry in found:
        assert len(entry) == len(LANGUAGES) and all(entry), entry
        english, spanish = ({name for _, name, *_ in Formatter().parse(text) if name} for text in entry)
        assert english == spanish, entry


def test_every_column_has_a_format_or_a_vocabulary():
    kinds = {kind for kind, *_ in entries("columns").values()}
    assert kinds - {*NUMERIC, *entries("codes")} == {"text", "prose", "code", "flag", "month", "time"}


@pytest.mark.parametrize(
    ("kind", "value", "english", "spanish"),
    [
        ("money", -1234567.5, "−1,234,568", "−1.234.568"),
        ("change", -0.4, "0", "0"),
        ("change", 1500, "+1,500", "+1.500"),
        ("percent", 0.04567, "4.57%", "4,57%"),
        ("level", 0.9997, "99.97%", "99,97%"),
        ("number", 0.00002, "0.0000200", "0,0000200"),
        ("p", 1e-9, "< 0.001", "< 0,001"),
        ("decimal", float("nan"), "–", "–"),
        ("year", 2024, "2024", "2024"),
        ("month", APR, "Apr 2024", "abr 2024"),
        ("text", "all", "all", "all"),
        ("feature", "@balance", "balance", "balance"),
    ],
)
def test_figures_are_written_as_each_reader_expects(kind, value, english, spanish):
    assert (ENGLISH.cell(kind, value), SPANISH.cell(kind, value)) == (english, spanish)


def test_a_thousand_million_is_never_called_a_billon():
    assert SPANISH.amount(2_345_000_000) == "COP 2.345 millones"
    axis = scale(Axis("Saldo", "money"), [4.2e10], 5, SPANISH)
    assert (axis.title, axis.ticks[-1]) == ("Saldo (miles de millones de COP)", (5e10, "50"))


@pytest.mark.parametrize("kind", ["money", "percent", "number"])
def test_an_axis_holds_its_values_with_distinct_ticks(kind):
    for top in (0, *(digits * 10.0**power for digits in (1, 1.01, 2.5, 7, 9.99) for power in range(-5, 14))):
        axis = scale(Axis("", kind), [top], 6, ENGLISH)
        labels = [label for _, label in axis.ticks]
        assert 0 <= axis.share(top) <= 1 + 1e-9
        assert 2 <= len(set(labels)) == len(labels) <= 8

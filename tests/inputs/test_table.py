"""The single table of `cartera loss`, `fit` and `score`."""

import pytest

from cartera.errors import InputError
from resources.inputs.table import read_table
from tests.inputs.reading import workbook, write


def numbers(folder, content, name, toml=""):
    table = read_table(write(folder, {"t": content, "cartera.toml": toml}) / "t")
    return table.numbers(table.find(name), required=True).to_list()


@pytest.mark.parametrize(
    ("content", "toml"),
    [
        ("Probabilidad de incumplimiento;Exposición\n0,5%;1.000,00\n2,5%;5,00\nTotal;1.005,00", ""),
        ("PD (%),EAD\n0.5,1000\n2.5,5", ""),
        ("pd,ead\n0.5,1000\n2.5,5", '[input]\nrates = "percent"'),
        ("pd,ead\n0.005,1000\n0.025,5", '[input]\nrates = "percent"'),
        ("PD (%),EAD\n0.005,1000\n0.025,5", '[input]\nrates = "fraction"'),
        ("pd,ead\n-,($)\n0.005,1000\n0.025,5", ""),
        (workbook({"Notas": [["Autor", "Área"], ["x", "y"]], "Datos": [["PD", "EAD"], [0.005, 1], [0.025, 5]]}), ""),
    ],
    ids=range(7),
)
def test_forms_of_an_exposures_file(tmp_path, content, toml):
    assert numbers(tmp_path, content, "pd", toml) == [0.005, 0.025]


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        ("PD (%),ead\n0.5,1\n0.2,1", "pd", r"row 2, column 'PD \(%\)': '0.5' may be a fraction"),
        ("pd,ead\n0.5,€1\n0.2,$1", "ead", "row 3, column 'ead': .* another currency"),
        ("pd;ead\n1;1.250", "ead", r"\[input\] decimal"),
        ("pd,ead\n0.5,\n0.2,1", "ead", "row 2, column 'ead': an empty cell"),
        ("pd,PD,ead\n0.5,0.1,1", "pd", "could each be pd"),
    ],
)
def test_doubts_are_refused(tmp_path, content, name, cause):
    with pytest.raises(InputError, match=cause):
        numbers(tmp_path, content, name)


def test_codes_stay_text_labels_are_unified_and_rows_keep_their_order(tmp_path):
    text = 'id,zona,edad\n="020",Sur,N/D\n\n="003",SUR ,41\n="100",Sur,7'
    table = read_table(write(tmp_path, {"t.csv": text}) / "t.csv")
    assert table.frame.rows() == [("020", "Sur", None), ("003", "Sur", 41), ("100", "Sur", 7)]
    assert table.rows.to_list() == [2, 4, 5]

import json

import pytest

from tests.books import cli


def test_json_keeps_numbers_and_csv_keeps_text_as_text(small_book):
    query = "SELECT 1.50::DECIMAL(18,2) AS amount, DATE '2020-01-31' AS month, '=1+1' AS label, -2 AS change"
    as_json = json.loads(cli("query", small_book, query, "--format", "json").stdout)
    assert as_json["rows"] == [{"amount": 1.5, "month": "2020-01-31", "label": "=1+1", "change": -2}]
    assert cli("query", small_book, query, "--format", "csv").stdout.splitlines()[1] == "1.50,2020-01-31,'=1+1,-2"


@pytest.mark.parametrize("statement", ["DELETE FROM loans", "COPY loans TO 'copy.csv'", "SELECT nothing FROM loans"])
def test_a_write_or_a_mistake_exits_2(small_book, tmp_path, statement):
    done = cli("query", small_book, statement, cwd=tmp_path)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())

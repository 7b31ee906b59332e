"""The report as a workbook: a sheet of contents, then a sheet for each table."""

import math
import re
from datetime import date, datetime
from pathlib import Path
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from reports.document import Panel, Report, Row
from reports.words import NUMERIC, Words

EXCEL_ROWS = 1_048_576
HEADING_ROW = 4
"""Above it are the title, the caption and the warnings."""
_NAME_LENGTH, _CELL_LENGTH, _WIDEST = 31, 32_767, 90
_NUMBER_FORMATS = {
    "money": "#,##0.00",
    "change": "+#,##0.00;-#,##0.00;0.00",
    "count": "#,##0",
    "year": "0",
    "percent": "0.00%",
    "growth": "+0.0%;-0.0%;0.0%",
    "level": "0.0#%",
    "number": "General",
    "decimal": "0.000",
    "points": "0.0",
    "p": "0.0000",
    "month": "yyyy-mm-dd",
    "time": "yyyy-mm-dd hh:mm",
}


def write_workbook(path: Path, report: Report, say: Words) -> None:
    try:
        with xlsxwriter.Workbook(path, {"in_memory": True}) as workbook:
            # A fixed date, so that equal figures give an equal file.
            workbook.set_properties({"title": say("report"), "created": datetime(*report.month.timetuple()[:3])})
            _Writer(workbook, report, say).write()
    except FileCreateError as error:
        raise OSError(str(error)) from error


class _Writer:
    def __init__(self, workbook: xlsxwriter.Workbook, report: Report, say: Words) -> None:
        self.workbook, self.report, self.say = workbook, report, say
        new = workbook.add_format
        self.title = new({"bold": True, "font_size": 14, "font_color": "#1d4470"})
        self.soft, self.warning = new({"font_color": "#566372"}), new({"font_color": "#8a6100", "bold": True})
        heading = {"bold": True, "font_color": "white", "bg_color": "#1d4470", "text_wrap": True, "valign": "top"}
        self.heading = new(heading)
        # The text format keeps a label such as =1+1 or 007 as it is when someone edits its cell.
        self.text, self.prose = new({"num_format": "@", "valign": "top"}), new({"text_wrap": True, "valign": "top"})
        self.numbers = {kind: new({"num_format": code, "valign": "top"}) for kind, code in _NUMBER_FORMATS.items()}

    def write(self) -> None:
        say, report = self.say, self.report
        contents = self.workbook.add_worksheet(say("contents"))
        units = say("amounts_in", currency=say.currency) if say.currency else say("amounts_in_files")
        about = f"{say('as_of', month=say.month(report.month))}. {units}. {say('provenance', release=report.release)}"
        self._top(contents, f"{report.title} · {say('report')}", about, "")
        for column, (name, width) in enumerate((("sheet", 36), ("section", 42), ("contents_table", 60), ("rows", 12))):
            contents.set_column(column, column, width)
            self._string(contents, HEADING_ROW, column, say.column(name)[0], self.heading)
        line, per_sheet = HEADING_ROW, EXCEL_ROWS - HEADING_ROW - 1
        for number, section in enumerate(report.sections):
            for place, panel in enumerate(section.panels, 1):
                parts = math.ceil(len(panel.rows) / per_sheet)
                for part in range(parts):
                    rows = panel.rows[part * per_sheet : (part + 1) * per_sheet]
                    title = say("part_of", title=panel.title, part=part + 1, parts=parts) if parts > 1 else panel.title
                    name = _sheet_name(f"{number}.{place}" + (f".{part + 1}" if parts > 1 else ""), panel.title)
                    self._table(self.workbook.add_worksheet(name), panel, title, rows)
                    line += 1
                    contents.write_url(line, 0, f"internal:'{name}'!A1", string=name)
                    self._string(contents, line, 1, say.code("section", section.key), self.text)
                    self._string(contents, line, 2, title, self.text)
                    contents.write_number(line, 3, len(rows), self.numbers["count"])

    def _top(self, sheet: Any, title: str, caption: str, warning: str) -> None:
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.freeze_panes(HEADING_ROW + 1, 0)
        sheet.repeat_rows(HEADING_ROW)
        self._string(sheet, 0, 0, title, self.title)
        self._string(sheet, 1, 0, caption, self.soft)
        self._string(sheet, 2, 0, " ".join([warning, *self.report.warnings]).strip(), self.warning)

    def _table(self, sheet: Any, panel: Panel, title: str, rows: list[Row]) -> None:
        say = self.say
        self._top(sheet, title, panel.caption, panel.warning)
        for column, name in enumerate(rows[0]):
            heading, kind = say.column(name)
            self._string(sheet, HEADING_ROW, column, heading, self.heading)
            values = [(line, row[name]) for line, row in enumerate(rows, HEADING_ROW + 1) if row[name] is not None]
            widest = 10
            if kind in NUMERIC:
                for line, value in values:
                    if math.isfinite(value):
                        sheet.write_number(line, column, value, self.numbers[kind])
                widest = len(f"{max((abs(value) for _, value in values), default=0):,.4f}")
            else:
                for line, value in values:
                    if isinstance(value, date):
                        sheet.write_datetime(line, column, value, self.numbers[kind])
                        widest = len(_NUMBER_FORMATS[kind])
                    else:
                        text = say.cell(kind, value)
                        self._string(sheet, line, column, text, self.prose if len(text) > _WIDEST else self.text)
                        widest = max(widest, len(text))
            sheet.set_column(column, column, min(max(widest, min(len(heading), 20), 8) + 3, _WIDEST))
        if not panel.total:
            sheet.autofilter(HEADING_ROW, 0, HEADING_ROW + len(rows), len(rows[0]) - 1)

    def _string(self, sheet: Any, row: int, column: int, text: str, style: Any) -> None:
        if len(text) > _CELL_LENGTH:
            text = text[: _CELL_LENGTH - 1] + "…"
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for rich text of its own, and copy it into the XML unescaped.
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], style)
        elif text:
            sheet.write_string(row, column, text, style)


def _sheet_name(number: str, title: str) -> str:
    """Excel takes 31 characters, and not every one. The number makes the name unique."""
    name = " ".join([number, *re.sub(r"[^\w%.,() -]", " ", title).split()])
    return name if len(name) <= _NAME_LENGTH else name[: _NAME_LENGTH - 1].rstrip() + "…"

"""Builds a month's report and writes its two files."""

from datetime import date
from pathlib import Path

from reports.document import Report, Section
from reports.overview import overview, overview_tables
from reports.page import render_page
from reports.sections import companions, loss, notes, portfolio, segments, stress, validation
from reports.source import Source
from reports.trust import track_record
from reports.words import Words
from reports.workbook import write_workbook
from resources.published import Published
from resources.settings import Settings
from warehouse.files import replacing


def write_report(book: Path, warehouse: Published, month: date, settings: Settings) -> list[Path]:
    say = Words(settings.report)
    report = build_report(Source(warehouse, month, say), settings, settings.report.title or book.resolve().name)
    page, workbook = (book / "reports" / f"{month:%Y-%m}{suffix}" for suffix in (".html", ".xlsx"))
    # Neither replaces its old file until both are written.
    with replacing(page) as new_page, replacing(workbook) as new_workbook:
        new_page.write_text(render_page(report, say), encoding="utf-8")
        write_workbook(new_workbook, report, say)
    return [page, workbook]


def build_report(source: Source, settings: Settings, title: str) -> Report:
    say, record = source.say, track_record(source)
    answers = overview(source, record, settings.validation)
    panels = {
        "overview": overview_tables(source, answers),
        "portfolio": portfolio.portfolio(source),
        "loss": loss.loss(source),
        "segments": segments.segments(source),
        "macro": segments.macro(source),
        "slices": loss.slices(source),
        "backtest": validation.backtest(source, record),
        "validation": validation.validation(source, settings.validation),
        "stress": stress.stress(source),
        "markov": companions.markov(source),
        "revolving": companions.revolving(source),
        "scorecard": companions.scorecard(source),
        "pricing": companions.pricing(source),
        "provisions": companions.provisions(source),
        "notes": [*notes.notes(source), *notes.detail(source, settings.report.max_client_rows)],
    }
    sections = [Section(key, [panel for panel in found if panel.rows]) for key, found in panels.items()]
    warnings = [say("synthetic")] if settings.synthetic else []
    if source.month < source.latest:
        warnings.append(say("past_month", latest=say.month(source.latest)))
    release = Path(source.value("SELECT path FROM duckdb_databases() WHERE database_name = current_database()")).name
    return Report(title, source.month, release, warnings, answers, [section for section in sections if section.panels])

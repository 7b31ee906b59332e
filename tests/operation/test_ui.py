"""`cartera ui`, with its real webserver and daemon."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.books import ENVIRONMENT, ROOT, add_month, add_settings, cli, copy_book, edit_loans, loan_file, sql, tables
from tests.operation.processes import kill, processes_of, serving, wait_for

pytestmark = pytest.mark.slow

NO_SENSOR = "[schedule]\nwatch_files = false"
LATEST = "SELECT strftime(max(month), '%Y-%m') FROM risk_measures"


def backfill(ui, assets, months, config=None):
    """Launches what the UI's Materialize button does, and returns the backfill's final status."""
    launch = """mutation($parameters: LaunchBackfillParams!) {launchPartitionBackfill(backfillParams: $parameters)
        {... on LaunchBackfillSuccess {backfillId} ... on PythonError {message}}}"""
    parameters = {"assetSelection": [{"path": [name]} for name in assets], "partitionNames": months}
    answer = ui.ask(launch, parameters=parameters | ({"runConfigData": config} if config else {}))
    return finished(ui, answer["launchPartitionBackfill"]["backfillId"])


def finished(ui, backfill_id):
    query = "query($id: String!) {partitionBackfillOrError(backfillId: $id) {... on PartitionBackfill {status}}}"

    def status():
        found = ui.ask(query, id=backfill_id)["partitionBackfillOrError"]["status"]
        return found != "REQUESTED" and found

    return wait_for(status, 900, 2)


def latest_metadata(ui, asset, month=None):
    query = """query($path: [String!]!, $months: [String!]) {assetOrError(assetKey: {path: $path}) {... on Asset {
        assetMaterializations(limit: 1, partitions: $months) {metadataEntries {label
            ... on TextMetadataEntry {text} ... on FloatMetadataEntry {floatValue}}}}}}"""
    (event,) = ui.ask(query, path=[asset], months=month and [month])["assetOrError"]["assetMaterializations"]
    return {entry["label"]: entry.get("text", entry.get("floatValue")) for entry in event["metadataEntries"]}


def listening_addresses(port):
    rows = [line.split() for name in ("tcp", "tcp6") for line in Path("/proc/net", name).read_text().splitlines()]
    return {row[1].partition(":")[0] for row in rows if row[1].endswith(f":{port:04X}") and row[3] == "0A"}


def test_a_backfill_clicked_in_the_browser(small_book, tmp_path, page):
    book = copy_book(small_book, tmp_path / "book", with_warehouse=False)
    add_settings(book, NO_SENSOR)
    with serving(book) as ui:
        assert listening_addresses(ui.port) == {"0100007F"}
        page.set_default_timeout(180_000)
        page.goto(f"{ui.url}/locations/cartera/jobs/refresh")
        page.get_by_role("button", name="Materialize all").click()
        page.get_by_role("dialog").get_by_text("All", exact=True).click()
        page.get_by_role("button", name="Launch backfill").click()
        query = "{partitionBackfillsOrError {... on PartitionBackfills {results {id}}}}"
        (launched,) = wait_for(lambda: ui.ask(query)["partitionBackfillsOrError"]["results"])
        page.goto("about:blank")
        assert finished(ui, launched["id"]) == "COMPLETED_SUCCESS"
        assert tables(book) == tables(small_book)
        assert (book / "reports" / "2021-02.html").exists()
        ((expected_loss,),) = sql(
            book, "SELECT expected_loss::DOUBLE FROM latest_risk_measures WHERE value = 'all' LIMIT 1"
        )
        assert latest_metadata(ui, "risk_measures", "2021-02")["expected loss"] == pytest.approx(expected_loss)
        assert f"2021-02: expected loss {expected_loss:,.0f}" in latest_metadata(ui, "risk_measures")["latest figures"]

        assert len(processes_of(book)) >= 3
        kill(ui.process, signal.SIGINT)
        assert ui.process.wait(60) == 0
        wait_for(lambda: not processes_of(book), 5)


def test_a_backfill_of_one_asset_does_its_stale_upstream_and_can_be_forced(book):
    add_settings(book, NO_SENSOR)
    edit_loans(book, "2021-02", lambda rows: rows.tail(-3))
    clean = copy_book(book, book.parent / "clean")
    assert cli("refresh", clean).returncode == 0
    with serving(book) as ui:
        assert backfill(ui, ["risk_measures"], ["2021-02"]) == "COMPLETED_SUCCESS"
        assert latest_metadata(ui, "risk_measures")["work"] == "recomputed"
        assert tables(book) == tables(clean)
        assert backfill(ui, ["client_ead"], ["2021-01"]) == "COMPLETED_SUCCESS"
        assert latest_metadata(ui, "client_ead")["work"] == "reused"
        forced = {"resources": {"book": {"config": {"force": True}}}}
        assert backfill(ui, ["client_ead"], ["2021-01"], forced) == "COMPLETED_SUCCESS"
        assert latest_metadata(ui, "client_ead")["work"] == "recomputed"
        assert tables(book) == tables(clean)


def test_a_refresh_and_a_backfill_at_once(small_book, tmp_path):
    book = copy_book(small_book, tmp_path / "book", with_warehouse=False)
    add_settings(book, NO_SENSOR)
    launch = """mutation {launchPartitionBackfill(backfillParams: {assetSelection: [{path: ["risk_measures"]}],
        partitionNames: ["2020-12", "2021-01", "2021-02"]}) {... on LaunchBackfillSuccess {backfillId}}}"""
    with serving(book) as ui:
        launched = ui.ask(launch)["launchPartitionBackfill"]["backfillId"]
        wait_for(lambda: "STARTED" in ui.runs())
        assert cli("refresh", book).returncode == 0
        assert finished(ui, launched) == "COMPLETED_SUCCESS"
    assert tables(book) == tables(small_book)


def test_a_schedule_tick_refreshes_a_new_month_and_the_next_skips(book, next_book, tmp_path):
    add_settings(book, f'{NO_SENSOR}\ncron = "* * * * *"')
    with serving(book) as ui:
        add_month(book, 15, tmp_path / "next")
        wait_for(lambda: sql(book, LATEST) == [("2021-03",)], 600, 2)
        wait_for(lambda: set(ui.runs()) == {"SUCCESS"}, every=2)
        launched = len(ui.ticks("monthly_refresh"))
        tick, *_ = wait_for(lambda: ui.ticks("monthly_refresh")[launched:], every=2)
        assert tick["status"] == "SKIPPED" and "up to date through 2021-03" in tick["skipReason"]
    assert tables(book) == tables(next_book)


def test_the_sensor_waits_for_a_file_to_settle_and_reports_a_bad_one(book, next_book, tmp_path):
    add_settings(book, "[schedule]\nsettle_seconds = 8")

    def reasons():
        return " ".join(tick["skipReason"] or str(tick["error"]) for tick in ticks())

    with serving(book) as ui:

        def ticks():
            return ui.ticks("changed_files")

        wait_for(lambda: "Nothing is stale" in reasons(), every=2)
        runs = len(ui.runs())
        arriving, seen = book / "loans" / "2021-03.csv", len(ticks())
        content = loan_file(next_book, "2021-03").read_bytes()
        with arriving.open("wb", buffering=0) as file:
            wait_for(lambda: file.write(content[file.tell() :][:50]) and len(ticks()) >= seen + 3)
        assert all(tick["status"] == "SKIPPED" for tick in ticks()) and len(ui.runs()) == runs

        arriving.write_bytes(content.replace(b"balance", b"nothing", 1))
        wait_for(lambda: ticks()[-1]["status"] == "FAILURE", every=2)
        assert "balance" in reasons()

        arriving.unlink()
        add_month(book, 15, tmp_path / "next")
        assert ui.finished_runs(runs + 1)[runs:] == ["SUCCESS"]
    assert tables(book) == tables(next_book)


def test_dagsters_own_commands_load_the_workspace(book, next_book, tmp_path):
    add_month(book, 15, tmp_path / "next")
    (home := tmp_path / "home").mkdir()
    environment = ENVIRONMENT | {"CARTERA_BOOK": str(book), "DAGSTER_HOME": str(home)}

    def dagster(*arguments):
        command = [sys.executable, "-m", "dagster", *arguments]
        done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-3000:]
        return done.stdout

    assert "refresh" in dagster("job", "list", "--workspace", "workspace.yaml")
    dagster(
        "asset", "materialize", "-m", "pipelines.definitions", "--select", "risk_measures", "--partition", "2021-03"
    )
    assert tables(book)["risk_measures"] == tables(next_book)["risk_measures"]
    assert "not been refreshed in full" in sql(book, "SELECT note FROM notes WHERE asset = 'warehouse'")[0][0]

"""Publishing: a new read-only file in `releases/`, then one swap of the link `cartera.duckdb`.

No database file is ever changed in place, so an analyst's open connection keeps its release, and a crash
leaves the link on the old release or the new. The caller holds `publishing.lock`.
"""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from cartera.errors import InputError
from warehouse import database, restatements
from warehouse.code import code_version
from warehouse.compute import own_fingerprint
from warehouse.files import digest_of_value, replacing, sync
from warehouse.record import Record
from warehouse.snapshot import Snapshot, take_snapshot
from warehouse.staleness import Ledger
from warehouse.store import Store, label
from warehouse.tables.audit import RESTATEMENTS
from warehouse.tables.inputs import LOANS
from warehouse.views import VIEWS

LINK = "cartera.duckdb"


@dataclass(frozen=True)
class Publication:
    snapshot: Snapshot
    record: Record
    changed: bool
    restated: list[str]
    """The months whose published figures this release changed."""


def publish(ledger: Ledger) -> Publication:
    store = ledger.store
    old = Record.read(store.root)
    snapshot = take_snapshot(ledger, old)
    refuse_failures(snapshot.blocking_failures())
    for step in ledger.graph.summaries:
        if step not in snapshot.manifests:
            snapshot.summarise(step)
    refuse_failures(snapshot.blocking_failures())

    now = restatements.origin(ledger)
    figures = restatements.headline_figures(snapshot)
    restated = restatements.new_restatements(old, figures, now) if old else []
    history = (old.restatements if old else []) + restated
    contents = [database.Content(table, snapshot.parts(table)) for table in ledger.graph.maker if table.published]
    contents.append(_restatements(store, history))
    tables = {content.table.name: content.describe() for content in contents}
    views = digest_of_value(VIEWS)

    base = release_path(store, old) if old else None
    changed = not (old and base and (old.tables, old.views) == (tables, views))
    path = _build(store, contents, base, old) if changed or not base else base

    months = {label(month): old.months[label(month)] for month in snapshot.held if old}
    origins = {month["origin"]: old.origins[month["origin"]] for month in months.values() if old}
    origins[origin_id := digest_of_value(now)] = now
    for month in snapshot.complete:
        manifests = {step.name: snapshot.manifests[step][month].to_json() for step in ledger.graph.monthly}
        months[label(month)] = {"origin": origin_id, "manifests": manifests}
    loan_files = {}
    for published, _ in snapshot.parts(LOANS):
        if old and published in snapshot.held:
            loan_files[label(published)] = old.loan_files[label(published)]
        elif published:
            delivery = ledger.sources.deliveries["loans"][published]
            loan_files[label(published)] = {"files": list(delivery.files), "rows": delivery.rows}
    record = Record(
        path.name, _signature(path), tables, views, _basis(ledger), months, origins, loan_files, figures, history
    )
    if record != old:
        record.write(store.root)
    if not is_linked(store, record):
        _link(store, path)
    return Publication(snapshot, record, changed, sorted({row[1] for row in restated}))


def is_published(ledger: Ledger) -> bool:
    """Whether publishing now would change nothing. Call `ledger.stale()` first."""
    store = ledger.store
    record = Record.read(store.root)
    if not (record and record.basis == _basis(ledger) and release_path(store, record) and is_linked(store, record)):
        return False
    manifests = [store.manifest(step.name, None) for step in ledger.graph.summaries]
    return all(manifest and store.is_whole(manifest, None) for manifest in manifests)


def release_path(store: Store, record: Record) -> Path | None:
    """The recorded release, if it is still as it was published."""
    path = store.warehouse / "releases" / record.release
    untouched = path.exists() and _signature(path) == record.signature and not Path(f"{path}.wal").exists()
    return path if untouched else None


def is_linked(store: Store, record: Record) -> bool:
    link = store.warehouse / LINK
    return link.is_symlink() and link.readlink() == Path("releases", record.release)


def refuse_lost_files(ledger: Ledger, book: Path) -> None:
    """Raises if publishing would erase loans because a file has gone, rather than been corrected."""
    record = Record.read(ledger.store.root)
    rows = {label(month): delivery.rows for month, delivery in ledger.sources.deliveries["loans"].items()}
    lost: dict[str, list[str]] = {}
    for month, was in (record.loan_files if record else {}).items():
        gone = [name for name in was["files"] if not (book / name).exists()]
        if month not in rows or (gone and len(was["files"]) > 1 and rows[month] < was["rows"]):
            lost[month] = gone or was["files"]
    if lost:
        files = sorted({name for names in lost.values() for name in names})
        raise InputError(
            f"The warehouse holds loans for {', '.join(sorted(lost))} that are no longer in the loan files (they "
            f"came from {', '.join(files)}). Put them back; or, to remove them from the warehouse, run "
            "`cartera refresh` with --drop-missing. The warehouse is as it was."
        )


def _basis(ledger: Ledger) -> str:
    fresh = [
        [step.name, label(month), manifest.to_json()]
        for step in ledger.graph.monthly
        for month in ledger.months
        if (manifest := ledger.fresh[step].get(month))
    ]
    summaries = [own_fingerprint(step, ledger.settings) for step in ledger.graph.summaries]
    files = [delivery.files for _, delivery in sorted(ledger.sources.deliveries["loans"].items())]
    return digest_of_value([fresh, summaries, files, ledger.sources.notes, code_version(__name__)])


def refuse_failures(failures: list[str]) -> None:
    if failures:
        more = [f"... and {len(failures) - 10} more."] if len(failures) > 10 else []
        heading = "A check failed, so nothing was published and the warehouse is as it was."
        raise InputError("\n".join([heading, *failures[:10], *more]))


def _restatements(store: Store, history: list[list[object]]) -> database.Content:
    if not history:
        return database.Content(RESTATEMENTS, [])
    rows = restatements.restatement_rows(history)
    frame = pl.DataFrame(rows, schema=RESTATEMENTS.names, orient="row", infer_schema_length=None)
    return database.Content(RESTATEMENTS, [(None, store.write(RESTATEMENTS, None, RESTATEMENTS.conform(frame, None)))])


def _build(store: Store, contents: list[database.Content], base: Path | None, old: Record | None) -> Path:
    import duckdb

    path = store.warehouse / "releases" / f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}.duckdb"
    try:
        with replacing(path) as scratch:
            database.build(scratch, store, contents, base, old.tables if old and base else {})
            sync(scratch)
            scratch.chmod(0o444)
    except duckdb.Error as error:
        if base:  # It may be damaged in a way that its size and date do not show.
            return _build(store, contents, None, None)
        if isinstance(error, duckdb.IOException | duckdb.FatalException | duckdb.TransactionException):
            raise OSError(str(error)) from error
        raise
    sync(path.parent)
    return path


def _link(store: Store, release: Path) -> None:
    link = store.warehouse / LINK
    # Left by someone who wrote to the last release through the link; DuckDB would replay it into the new one.
    Path(f"{link}.wal").unlink(missing_ok=True)
    with replacing(link) as scratch:
        scratch.symlink_to(Path("releases", release.name))
    sync(store.warehouse)


def _signature(path: Path) -> list[int]:
    stat = path.stat()
    return [stat.st_size, stat.st_mtime_ns]

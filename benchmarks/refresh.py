"""Time and peak memory of `cartera refresh` on synthetic books, by situation and asset, beside baseline.py.

    python benchmarks/refresh.py FOLDER [--clients 20000 200000] [--months 60]

After the first backfill one more month arrives, a January if --months is whole years, which has no
refit. The corrected month lies a year and a half back, so that a refit follows it.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

CARTERA = [sys.executable, "-m", "pipelines"]
_SHOWN_ASSETS = 12


@dataclass
class Measure:
    seconds: float
    gigabytes: float
    assets: dict[str, float] = field(default_factory=dict)


def measured(*command: object) -> Measure:
    started = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True)
    assert process.stdout
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {command}")
    assets = json.loads(printed)["seconds"] if "--json" in command else {}
    return Measure(time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9, assets)


def situations(book: Path, clients: int, months: int, baseline: bool, correct: bool) -> dict[str, Measure]:
    def refresh() -> Measure:
        return measured(*CARTERA, "refresh", book, "--json")

    shutil.rmtree(book / "warehouse", ignore_errors=True)
    measured(*CARTERA, "demo", book, "--clients", clients, "--months", months + 1, "--no-refresh")
    files = sorted((book / "loans").iterdir())
    arriving = list(book.glob(f"*/{files[-1].name}"))
    for path in arriving:
        path.rename(book / f".{path.parent.name}")
    found = {"first backfill": refresh()}
    for path in arriving:
        (book / f".{path.parent.name}").rename(path)
    found["one new month"] = refresh()
    found["nothing to do"] = refresh()
    if baseline:
        found["baseline script"] = measured(sys.executable, Path(__file__).with_name("baseline.py"), book)
    if correct:
        old = files[-min(18, len(files))]
        original = old.read_bytes()
        rows = pl.read_csv(old, infer_schema=False)
        raised = pl.when(pl.int_range(pl.len()) % 100 == 0).then(1.1).otherwise(1.0)
        rows.with_columns((pl.col("balance").cast(float) * raised).round(2)).write_csv(old)
        found["corrected old month"] = refresh()
        old.write_bytes(original)
    return found


def show(clients: int, found: dict[str, Measure]) -> None:
    print(f"\n{clients:,} clients\n\n| | " + " | ".join(found) + " |\n|---|" + "---:|" * len(found))
    first = found["first backfill"]
    longest = sorted(first.assets, key=lambda name: -first.assets[name])[:_SHOWN_ASSETS]
    rows = {
        "seconds": [f"{m.seconds:.1f}" for m in found.values()],
        "of the first backfill": [f"1/{first.seconds / m.seconds:.1f}" for m in found.values()],
        "peak memory, GB": [f"{m.gigabytes:.2f}" for m in found.values()],
        **{f"`{name}`": [f"{m.assets.get(name, 0):.1f}" for m in found.values()] for name in longest},
        "other assets": [f"{sum(s for n, s in m.assets.items() if n not in longest):.1f}" for m in found.values()],
        "the rest": [f"{m.seconds - sum(m.assets.values()):.1f}" for m in found.values()],
    }
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="where to write the books")
    parser.add_argument("--clients", type=int, nargs="+", default=[20_000, 200_000])
    parser.add_argument("--months", type=int, default=60)
    parser.add_argument("--quick", action="store_true", help="leave out the baseline and the corrected month")
    options = parser.parse_args()
    sizes, results = sorted(options.clients), {}
    for clients in sizes:
        baseline = clients == sizes[0] and not options.quick
        results[clients] = situations(
            options.folder / str(clients), clients, options.months, baseline, not options.quick
        )
        show(clients, results[clients])
    small = results[sizes[0]]
    if "baseline script" in small:
        print(
            f"\nBaseline over one new month: {small['baseline script'].seconds / small['one new month'].seconds:.1f}×"
        )
    for clients in sizes[1:]:
        ratio = results[clients]["first backfill"].seconds / small["first backfill"].seconds
        print(f"First backfill, {clients:,} over {sizes[0]:,} clients: {ratio:.1f}×")


if __name__ == "__main__":
    main()

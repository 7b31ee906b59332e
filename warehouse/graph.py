"""The steps in an order in which each comes after what it reads."""

from collections.abc import Iterable
from graphlib import TopologicalSorter

from warehouse.schema import Table
from warehouse.steps import Step


class Graph:
    def __init__(self, steps: Iterable[Step]) -> None:
        ordered = sorted(set(steps), key=lambda step: step.name)
        self.maker = {table: step for step in ordered for table in step.tables}
        names = [table.name for step in ordered for table in step.tables]
        names += [step.name for step in ordered if step.kind == "check"]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"Declared twice: {sorted(repeated)}")
        order = TopologicalSorter({step: self.upstream(step) for step in ordered})
        self.steps = list(order.static_order())
        self.monthly = [step for step in self.steps if step.kind != "summary"]
        self.summaries = [step for step in self.steps if step.kind == "summary"]

    def upstream(self, step: Step) -> list[Step]:
        return list(dict.fromkeys(self.maker[table] for table in self.upstream_tables(step)))

    def upstream_tables(self, step: Step) -> list[Table]:
        tables = [read.table for read in step.table_reads] + ([step.refit_with] if step.refit_with else [])
        if missing := [table.name for table in tables if table not in self.maker]:
            raise ValueError(f"{step.name} reads {missing}, which no asset makes.")
        return [table for table in dict.fromkeys(tables) if table not in step.tables]

    def ancestors(self, step: Step) -> set[Step]:
        """The step and everything it depends on."""
        found = {step}
        for candidate in reversed(self.steps):
            if candidate in found:
                found.update(self.upstream(candidate))
        return found

    def checks(self, table: Table) -> list[Step]:
        return [step for step in self.steps if step.checked is table]

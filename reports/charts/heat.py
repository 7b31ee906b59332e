"""A heat map, as a table: its labels wrap, and its figures can be read and copied."""

from collections.abc import Callable
from dataclasses import dataclass

from markupsafe import Markup

from reports.words import Words


@dataclass(frozen=True)
class HeatMap:
    corner: str
    across: str
    columns: list[str]
    rows: list[tuple[str, list[float | None]]]
    """Each row's label, and its values from −1 to 1."""
    write: Callable[[float], str]
    positive: str = "190,70,50"

    def draw(self, say: Words, title: str, wide: bool) -> Markup:
        head = Markup('<tr><th rowspan="2">{}</th><th colspan="{}" class="across">{}</th></tr><tr>{}</tr>').format(
            self.corner,
            len(self.columns),
            self.across,
            Markup().join(Markup('<th class="across">{}</th>').format(column) for column in self.columns),
        )
        body = Markup().join(
            Markup("<tr><th>{}</th>{}</tr>").format(label, Markup().join(map(self._cell, values)))
            for label, values in self.rows
        )
        table = Markup('<div class="scroll"><table class="heat"><thead>{}</thead><tbody>{}</tbody></table></div>')
        return table.format(head, body)

    def _cell(self, value: float | None) -> Markup:
        if value is None:
            return Markup("<td></td>")
        colour = self.positive if value > 0 else "40,110,180"
        # Never so dark that black figures cannot be read on it.
        cell = Markup('<td style="background:rgba({},{:.2f})">{}</td>')
        return cell.format(colour, 0.7 * abs(value), self.write(value))

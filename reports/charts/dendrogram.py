"""A dendrogram on its side, so that the labels read across."""

from dataclasses import dataclass

from markupsafe import Markup

from reports.charts.axes import Axis, scale
from reports.charts.plot import HALF, WIDE, path, svg, text
from reports.document import Row
from reports.words import Words

_ROW, _CHARACTER, _LONGEST, _MOST_LEAVES = 18, 7.6, 26, 30
_COLOURS = ("teal", "amber", "navy", "red", "violet")


@dataclass(frozen=True)
class Dendrogram:
    merges: list[Row]
    """Rows of `cluster_merges`, by step."""
    clusters: int
    """How many the cut that was used leaves."""
    groups: dict[str, int]
    """The number of each label's group."""

    def draw(self, say: Words, title: str, wide: bool) -> Markup:
        count = len(self.merges) + 1
        # A large tree shows its top: a branch below that is one leaf, named after a member.
        hidden = max(count - _MOST_LEAVES, 0)
        names = {m[f"{side}_node"]: m[f"{side}_label"] for m in self.merges for side in ("left", "right")}
        names = {node: self._leaf(name, say) for node, name in names.items() if node < count}
        members = {node: [node] for node in names}
        for step, merge in enumerate(self.merges):
            left, right = members[merge["left_node"]], members[merge["right_node"]]
            if step < hidden:
                first = names[left[0]].rpartition(" (+")[0] if left[0] >= count else names[left[0]]
                names[count + step] = f"{first} (+{merge['leaves'] - 1})"
            members[count + step] = [count + step] if step < hidden else left + right
        leaves = members[2 * count - 2]

        width, floor = WIDE if wide else HALF, _ROW * len(leaves) + 6
        start = _CHARACTER * max(len(names[leaf]) for leaf in leaves) + 16
        axis = scale(Axis(say("canberra"), "number"), [merge["distance"] for merge in self.merges], 5, say)

        def x(distance: float) -> float:
            return start + axis.share(distance) * (width - start - 20)

        colours = self._colours(count)
        places = {leaf: (start, _ROW * (row + 0.6)) for row, leaf in enumerate(leaves)}
        shapes = [text(start - 6, places[leaf][1] + 4, names[leaf], f"end leaf {colours[leaf]}") for leaf in leaves]
        for step, merge in list(enumerate(self.merges))[hidden:]:
            (x0, y0), (x1, y1), joint = places[merge["left_node"]], places[merge["right_node"]], x(merge["distance"])
            places[count + step] = (joint, (y0 + y1) / 2)
            shapes.append(path(f"M{x0:.1f} {y0:.1f}H{joint:.1f}V{y1:.1f}H{x1:.1f}", f"line {colours[count + step]}"))
        shapes.append(path(f"M{start:.1f} {floor}H{width - 20}", "axis"))
        for value, label in axis.ticks:
            shapes += [path(f"M{x(value):.1f} {floor}v5", "axis"), text(x(value), floor + 19, label, "middle")]
        shapes.append(text((start + width - 20) / 2, floor + 38, axis.title, "title middle"))
        return svg(width, floor + 44, title, shapes)

    def _leaf(self, label: str, say: Words) -> str:
        return _short(say.code("label", label)) + (f" [{self.groups[label]}]" if label in self.groups else "")

    def _colours(self, count: int) -> dict[int, str]:
        """A colour for each cluster, from the top of the page down, and grey above the cut."""
        first_above = 2 * count - self.clusters
        colours: dict[int, str] = {}
        waiting, used = [(2 * count - 2, "grey")], 0
        while waiting:
            node, colour = waiting.pop()
            if colour == "grey" and node < first_above:
                colour, used = _COLOURS[used % len(_COLOURS)], used + 1
            colours[node] = colour
            if node >= count:
                merge = self.merges[node - count]
                waiting += [(merge["right_node"], colour), (merge["left_node"], colour)]
        return colours


def _short(label: str) -> str:
    return label if len(label) <= _LONGEST else f"{label[: _LONGEST - 9]}…{label[-8:]}"

import json

import numpy as np
import polars as pl
import pytest

from cartera.errors import NotEnoughData
from cartera.segments import labels, rates
from cartera.segments.clustering import RateSeries, cluster
from cartera.segments.fit import fit_segments
from cartera.segments.model import Segmentation
from cartera.settings.segments import SegmentSettings
from tests.forecast.series import month

RISK = {"a": 0.01, "b": 0.01, "c": 0.04, "d": 0.04, "e": 0.15, "f": 0.15}


def text(**values):
    return json.dumps(values, separators=(",", ":"))


def counts_of(cells, seed=0, cohorts=12):
    """`cells` maps labels to clients and their PD. With a horizon of one month, cohorts are independent."""
    rng = np.random.default_rng(seed)
    rows = [
        (month(n), name, size, int(rng.binomial(size, pd)))
        for name, (size, pd) in cells.items()
        for n in range(cohorts)
    ]
    return pl.DataFrame(rows, ["cohort", "labels", "clients", "defaults"], orient="row")


def products(risk=RISK, size=2000):
    return {text(product=name): (size, pd) for name, pd in risk.items()}


def fitted(counts, note=print, **settings):
    return fit_segments(counts, SegmentSettings(**settings), 1, month(12), note).model


def segments_of(model, cells):
    return "".join(model.assign(pl.Series(list(cells))))


def test_the_dendrogram_is_complete_linkage_on_the_canberra_distance():
    pd = np.array([[0.01, 0.02], [0.03, 0.02], [0.09, 0.06]])
    series = RateSeries(np.full((3, 2), 1e12), 1e12 * pd, pd.mean(axis=0), 1)
    found = cluster(series, list("xyz"), None)
    assert found.merges["distance"].to_list() == pytest.approx([2 / 4, 8 / 10 + 4 / 8])
    assert found.cluster.tolist() == [0, 0, 1]
    assert found.scores["silhouette"].item() == pytest.approx(((1 - 0.5 / 1.3) + (1 - 0.5 / 1.0) + 0) / 3)


@pytest.mark.parametrize("seed", range(5))
def test_segments_are_the_true_groups_numbered_by_risk_in_any_order_of_rows(seed):
    counts = counts_of(products(), seed)
    model = fitted(counts.sample(fraction=1, shuffle=True, seed=seed))
    assert segments_of(model, products()) == "112233"
    assert Segmentation.from_json(model.to_json()) == model == fitted(counts)


def test_labels_that_differ_by_chance_alone_make_one_segment():
    alike = products(dict.fromkeys("abcdefgh", 0.04))
    assert sum(len(fitted(counts_of(alike, seed)).names) > 1 for seed in range(30)) <= 2


def test_groups_of_two_attributes_are_crossed_and_clustered_again():
    cells = {
        text(product=product, branch=branch): (3000, 0.01 * (4 if product > "b" else 1) * (4 if branch > "x" else 1))
        for product in "abcd"
        for branch in "wxyz"
    }
    assert segments_of(fitted(counts_of(cells)), cells) == "1122" * 2 + "2233" * 2


def test_the_count_can_be_set_and_a_note_says_when_it_cannot_be_met():
    notes, counts = [], counts_of(products())
    assert [len(fitted(counts, count=count).names) for count in (1, 2, 5)] == [1, 2, 5]
    assert len(fitted(counts, notes.append, count=9).names) == 6
    assert "asks for 9" in notes[-1]


def test_a_tiny_label_without_defaults_is_no_segment_and_new_labels_go_with_it():
    cells = products() | {text(product="tiny"): (3, 0)}
    model = fitted(counts_of(cells))
    assert len(model.names) == 3
    newcomers = pl.Series([text(product="tiny"), text(product="new"), "{}"])
    assert model.assign(newcomers).n_unique() == 1
    assert model.unseen(newcomers) == {"product": ["(missing)", "new"]}


def test_a_group_under_the_minimum_share_joins_its_neighbour():
    cells = products() | {text(product="g"): (200, 0.6)}
    assert segments_of(fitted(counts_of(cells), min_share=0, count=4), cells) == "1122334"
    assert segments_of(fitted(counts_of(cells)), cells) == "1122333"


def test_a_quantity_is_segmented_in_bands():
    cells = {text(income=str(income + 0.5)): (500, 0.12 if income < 50 else 0.02) for income in range(100)}
    model = fitted(counts_of(cells), by=("income",))
    assert segments_of(model, [text(income="-3"), text(income="33.3"), text(income="1e9")]) == "221"


def test_short_history_gives_one_segment_and_too_few_defaults_none():
    notes = []
    assert fitted(counts_of(products(), cohorts=2), notes.append).names == ["1"]
    assert "needs 3 resolved cohorts" in notes[0]
    with pytest.raises(NotEnoughData, match="need 30"):
        fitted(counts_of(products(size=2)))


def test_any_text_is_a_label_and_an_attribute_may_be_called_segment():
    odd = ['say "no"', "año\n2", "a\\b", None]
    texts = labels.client_labels(pl.DataFrame({"Segment": odd, "code": [7, 8, 9, 10]}), ["Segment", "code", "absent"])
    table = rates.combinations(texts, Segmentation([], {}, [0.0]), ["Segment", "code", "absent"])
    assert table.columns == ["segment", "Segment_label", "code"]
    assert set(table.rows()) == {("1", name or "(missing)", str(7 + number)) for number, name in enumerate(odd)}

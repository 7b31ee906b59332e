"""The segments: who is in them, how they were formed, and their default rates; and the macro series behind those."""

from collections.abc import Iterator

from reports.charts.axes import Axis
from reports.charts.dendrogram import Dendrogram
from reports.charts.heat import HeatMap
from reports.charts.plot import Plot, Series, points
from reports.document import Panel, Row
from reports.source import Source, grouped
from warehouse.schema import quoted

_MAIN_LABELS, _MAPPED_SERIES = 4, 14


def segments(source: Source) -> Iterator[Panel]:
    profile = source.rows(
        """
        SELECT coalesce(segment, 'all') AS segment, count(*) AS clients, sum(balance) AS balance, avg(pd) AS mean_pd,
            sum(lgd * ead) / nullif(sum(ead), 0) AS lgd, sum(ead) AS ead, sum(pd * lgd * ead) AS expected_loss,
            CASE WHEN grouping(segment) = 0 THEN any_value(rho) END AS rho
        FROM this_month('client_risk') LEFT JOIN this_month('systematic_factors') USING (segment)
        GROUP BY ROLLUP (segment) HAVING count(*) > 0 ORDER BY length(segment), segment
        """
    )
    fitted = {"fitted": source.fitted("segments")}
    yield source.panel("segment_profile", profile, fitted, wide=True, total=True, bar="mean_pd", shown=None)
    yield _default_rates(source)
    groups = source.rows(
        """
        SELECT attribute, label_group, label, pd AS default_rate, thin FROM last_fit('label_groups', 'segments')
        ORDER BY attribute, label_group, pd, label
        """
    )
    if len(profile) > 2:
        composition = _composition(source, list(grouped(groups, "attribute")))
        yield source.panel("composition", _main_labels(source, composition), wide=True, shown=None)
        yield source.panel("composition_detail", composition, shown=0)
    yield _dendrograms(source, groups, fitted)
    yield source.panel("label_groups", groups, shown=0)


def macro(source: Source) -> Iterator[Panel]:
    say = source.say
    rows = source.rows(
        """
        SELECT series, lag, correlation FROM last_fit('macro_correlations', 'segments') WHERE segment = 'all'
        ORDER BY max(abs(correlation)) OVER (PARTITION BY series) DESC, series, lag
        """
    )
    series = {name: dict(points(found, "lag", "correlation")) for name, found in grouped(rows, "series").items()}
    lags = sorted({row["lag"] for row in rows})
    mapped = [(name, [found.get(lag) for lag in lags]) for name, found in series.items()][:_MAPPED_SERIES]
    heat = HeatMap(
        say.column("series")[0], say.column("lag")[0], list(map(str, lags)), mapped, lambda r: say.number(100 * r)
    )
    values = {"shown": len(mapped), "count": len(series), "fitted": source.fitted("segments")}
    yield source.panel("macro_lags", rows, values, charts=[("", heat)], wide=True)
    links = source.rows(
        """
        SELECT series, segment, s.correlation AS best_correlation, s.lag AS best_lag, information_value, kept, effect,
            gain, reason
        FROM last_fit('macro_links', 'segments')
        LEFT JOIN last_fit('macro_screen', 'segments') s USING (segment, series)
        ORDER BY kept DESC, segment <> 'all', abs(s.correlation) DESC, series, segment
        """
    )
    values = {"kept": len({row["series"] for row in links if row["kept"]}), "count": len(grouped(links, "series"))}
    leading = sum(row["kept"] or row["segment"] == "all" for row in links)
    yield source.panel("macro_links", links, values, wide=True, shown=min(leading or 12, 12))


def _default_rates(source: Source) -> Panel:
    say = source.say
    rows = source.rows(
        """
        SELECT segment, cohort, clients, defaults, g.pd AS default_rate, f.pd AS forecast, lower, upper
        FROM this_month('group_pd') g FULL JOIN this_month('pd_forecasts') f USING (segment, cohort)
        ORDER BY segment <> 'all', length(segment), segment, cohort
        """
    )
    by_segment = grouped(rows, "segment")
    charts = [
        (
            say.code("segment", name) if name == "all" else say("segment_named", name=name),
            Plot(
                Axis(say.column("cohort")[0], "month"),
                Axis(say.column("default_rate")[0], "percent"),
                [
                    Series(say("forecast_band"), points(found, "cohort", "lower", "upper"), "amber", "band"),
                    Series(say("observed"), points(found, "cohort", "default_rate")),
                    Series(say.column("forecast")[0], points(found, "cohort", "forecast"), "amber", "dashed"),
                ],
            ),
        )
        for name, found in by_segment.items()
        if name == "all" or len(by_segment) > 2
    ]
    # A point or two read better as a table.
    return source.panel("default_rates", rows, charts=charts if len(grouped(rows, "cohort")) > 2 else [])


def _composition(source: Source, attributes: list[str]) -> list[Row]:
    columns = {row["column_name"] for row in source.rows("DESCRIBE loans")}
    known = [name for name in attributes if name in columns]
    if not known:
        return []
    # Columns go by position from here on, since an attribute may be named like one of ours.
    labels = ", ".join(f"coalesce(l.{quoted(name)}::VARCHAR, '(missing)') AS a{i}" for i, name in enumerate(known))
    parts = " UNION ALL ".join(
        f"SELECT segment, ? AS attribute, a{i} AS label, owed FROM cells" for i in range(len(known))
    )
    return source.rows(
        f"""
        WITH cells AS MATERIALIZED (
            SELECT r.segment, {labels}, sum(l.balance) AS owed
            FROM this_month('loans') l JOIN this_month('client_risk') r ON l.client_id = r.client_id
            WHERE l.status = 'active' AND l.balance > 0 GROUP BY ALL
        )
        SELECT segment, attribute, label, sum(owed) AS balance,
            balance / sum(balance) OVER (PARTITION BY segment, attribute) AS share
        FROM ({parts}) GROUP BY segment, attribute, label
        ORDER BY length(segment), segment, attribute, balance DESC, label
        """,
        *known,
    )


def _main_labels(source: Source, composition: list[Row]) -> list[Row]:
    say, table = source.say, []
    for segment, rows in grouped(composition, "segment").items():
        for attribute, found in grouped(rows, "attribute").items():
            named = [
                f"{say.code('label', row['label'])} {say.percent(row['share'], 0)}" for row in found[:_MAIN_LABELS]
            ]
            if rest := found[_MAIN_LABELS:]:
                named.append(say("other_labels", count=len(rest), share=say.percent(sum(r["share"] for r in rest), 0)))
            table.append({"segment": segment, "attribute": attribute, "main_labels": " · ".join(named)})
    return table


def _dendrograms(source: Source, groups: list[Row], fitted: Row) -> Panel:
    say = source.say
    merges = source.rows(
        """
        SELECT attribute, step, left_node, right_node, left_label, right_label, distance, leaves
        FROM last_fit('cluster_merges', 'segments') ORDER BY attribute = '(crossed)', attribute, step
        """
    )
    chosen = source.rows("SELECT attribute, clusters FROM last_fit('cluster_scores', 'segments') WHERE chosen")
    clusters = dict(points(chosen, "attribute", "clusters"))
    numbers = {name: dict(points(rows, "label", "label_group")) for name, rows in grouped(groups, "attribute").items()}
    charts = [
        (say.code("attribute", attribute), Dendrogram(found, clusters.get(attribute, 1), numbers.get(attribute, {})))
        for attribute, found in grouped(merges, "attribute").items()
    ]
    # The columns of `segments` are in the order in which the attributes were crossed.
    columns = [row["column_name"] for row in source.rows("DESCRIBE segments")][2:]
    order = [name if name in numbers else name.removesuffix("_label") for name in columns]
    values = fitted | {"attributes": ", ".join(say.code("attribute", name) for name in order if name in numbers)}
    return source.panel("dendrograms", merges, values, charts=charts)

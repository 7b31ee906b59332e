"""The first screen: what we expect to lose, how bad it can get, what changed, and whether to believe it."""

from cartera.settings.validation import ValidationSettings
from reports import trust
from reports.bridge import bridge
from reports.document import Overview, Panel, Row
from reports.source import HEADLINE, Source, pick

_REFITS = {"segments": "segments", "pd": "pd_models", "lgd": "lgd_leaves", "ead": "ead_factors"}


def overview(source: Source, record: trust.Record, limits: ValidationSettings) -> Overview:
    (summary,) = source.rows("FROM this_month('portfolio_summary')")
    headline = source.headline
    if headline is None:
        notes = source.rows(
            "SELECT note FROM this_month('notes') WHERE asset IN ('segments', 'client_risk') ORDER BY asset DESC, note"
        )
        sentences = {"expect": _already_lost(source, summary), "change": _balance_change(source, summary)}
        return Overview(summary, [], None, sentences, [], "no_model", [], [row["note"] for row in notes])
    steps, checks = bridge(source), trust.checks(source, record, limits)
    sentences = {
        "expect": [_expected(source, headline, summary), *_already_lost(source, summary)],
        "worst": _worst(source, headline),
        "change": _change(source, steps)
        if steps
        else [source.say("first_estimate"), *_balance_change(source, summary)],
    }
    return Overview(summary, source.measures, headline, sentences, steps, trust.verdict(checks), checks, [])


def overview_tables(source: Source, answers: Overview) -> list[Panel]:
    checks = [{"check": c.name, "state": c.state, "finding": c.finding} for c in answers.checks]
    return [
        source.panel("answers", _in_words(source, answers)),
        source.panel(
            "headline",
            pick(answers.measures, "level", "exposure", "expected_loss", "var", "es", "economic_capital", "sd"),
        ),
        source.panel("bridge", answers.bridge, total=True),
        source.panel("trust", checks),
    ]


def _in_words(source: Source, answers: Overview) -> list[Row]:
    say, headline = source.say, answers.headline
    leads = {"expect": [say("no_estimate")], "worst": [say("no_var"), *answers.missing]}
    if headline:
        leads = {
            "expect": [f"{say.amount(headline['expected_loss'])}: {say('expected_loss')}."],
            "worst": [f"{say.amount(headline['var'])}: {say('value_at_risk', level=say.level(source.level))}."],
        }
    leads |= {"change": [], "trust": [say(f"verdict_{answers.verdict}")]}
    return [
        {"question": say(f"question_{name}"), "answer": " ".join(lead + answers.sentences.get(name, []))}
        for name, lead in leads.items()
    ]


def _expected(source: Source, headline: Row, summary: Row) -> str:
    say, exposure = source.say, headline["exposure"]
    return say(
        "expected_sentence",
        horizon=source.span,
        share=say.percent(headline["expected_loss"] / exposure if exposure else 0),
        exposure=say.amount(exposure),
        clients=say.number(summary["performing_clients"]),
    )


def _already_lost(source: Source, summary: Row) -> list[str]:
    """With a word on the LGD where it is an assumption, since every loss on the page is in proportion to it."""
    say = source.say
    sentence = say(
        "in_default_sentence" if summary["defaulted_clients"] else "none_in_default",
        clients=say.number(summary["defaulted_clients"]),
        balance=say.amount(summary["defaulted_balance"]),
        loss=say.amount(summary["defaulted_expected_loss"]),
    )
    stated = source.value("SELECT avg(lgd) FROM this_month('client_lgd') HAVING count(leaf) = 0")
    if stated is None or not (source.headline or summary["defaulted_clients"]):
        return [sentence]
    return [sentence, say("stated_lgd", lgd=say.percent(stated, 0))]


def _worst(source: Source, headline: Row) -> list[str]:
    say = source.say
    odds = say.number(1 / (1 - headline["level"]))
    return [say("worst_sentence", odds=odds, horizon=source.span, es=say.amount(headline["es"]))]


def _change(source: Source, steps: list[Row]) -> list[str]:
    say = source.say
    opening, *parts, closing = steps
    change = closing["amount"] - opening["amount"]
    sentences = [say("unchanged")]
    if abs(change) >= 0.5:
        driver = max(parts, key=lambda part: part["amount"] * change)
        share = f" ({say.percent(abs(change) / opening['amount'], 1)})" if opening["amount"] else ""
        way = "rose" if change > 0 else "fell"
        sentences = [say(way, amount=say.amount(abs(change)) + share, driver=say.code("driver", driver["part"]))]
    before = source.value(
        f"SELECT var FROM risk_measures WHERE month = ? AND level = ? AND {HEADLINE}", source.previous, source.level
    )
    if before and source.headline:
        growth = say.percent(source.headline["var"] / before - 1, 1, signed=True)
        sentences.append(say("var_moved", level=say.level(source.level), growth=growth))
    refitted = [name for name, table in _REFITS.items() if source.value(f"SELECT count(*) FROM this_month('{table}')")]
    models = say.listing([say.code("refit", name) for name in refitted])
    sentences.append(say("refitted", models=models) if refitted else say("not_refitted"))
    # The committee may remember another opening figure.
    first = source.value(
        "SELECT arg_min(old_value, restated_at) FROM restatements "
        "WHERE month = ? AND model = 'monte_carlo' AND measure = 'expected_loss'",
        source.previous,
    )
    if first is not None and round(first) != round(opening["amount"]):
        sentences.append(say("restated", amount=say.number(first)))
    return sentences


def _balance_change(source: Source, summary: Row) -> list[str]:
    say = source.say
    before = source.row("FROM portfolio_summary WHERE month = ?", source.previous)
    if before is None:
        return [say("first_month")]
    return [
        say(f"{name}_moved", before=say.number(before[name]), now=say.number(summary[name]))
        for name in ("performing_balance", "defaulted_balance")
    ]

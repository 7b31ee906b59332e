"""The page in a real browser."""

import pytest

from reports.words import entries
from tests.books import cli, sql
from tests.report.made_up import JAN, publish, write

HOSTILE = (
    """</style></svg>"'><img src=//x.invalid/a onerror=alert(1)><script>alert(1)</script>{{7*7}}{0}$\\frac$&amp;"""
)
# Pairs of texts in one chart that overlap, texts that leave the page, and tables wider than their panel.
CLASHES = """() => {
    const found = [], edge = document.documentElement.clientWidth;
    for (const svg of document.querySelectorAll('svg')) {
        const boxes = [...svg.querySelectorAll('text')].map(text => [text.textContent, text.getBoundingClientRect()]);
        boxes.forEach(([one, a], i) => {
            if (a.left < 0 || a.right > edge) found.push(one);
            for (const [other, b] of boxes.slice(i + 1))
                if (a.left < b.right && b.left < a.right && a.top + 1 < b.bottom && b.top + 1 < a.bottom)
                    found.push(one + ' / ' + other);
        });
    }
    for (const box of document.querySelectorAll('.scroll, #overview article'))
        if (box.scrollWidth > box.clientWidth + 1) found.push(box.closest('article').innerText.slice(0, 40));
    return found;
}"""


def show(page, path):
    """Opens the file, which must neither complain nor fetch anything."""
    events = []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(error))
    page.on("request", lambda request: events.append(request.url))
    page.goto(path.as_uri())
    assert events == [path.as_uri()]
    assert page.evaluate(CLASHES) == []
    return page.inner_text("body")


def figure(text):
    return float(text.replace(",", "").replace("−", "-"))


def assert_headline_is_the_warehouses(page, book):
    done = cli("report", book)
    assert done.returncode == 0, done.stderr
    show(page, book / "reports" / done.stdout.splitlines()[0])
    rows = sql(
        book,
        "SELECT level, expected_loss::DOUBLE, exposure::DOUBLE, var::DOUBLE, es::DOUBLE, economic_capital::DOUBLE "
        "FROM latest_risk_measures WHERE model = 'monte_carlo' AND dimension = 'portfolio' ORDER BY level",
    )
    _, loss, exposure, var, *_ = next(row for row in rows if row[0] == 0.99)
    shown = [figure(page.inner_text(f"#{name}")) for name in ("expected-loss", "exposure", "var")]
    assert shown == pytest.approx([loss, exposure, var], abs=0.5)
    levels = list(map(figure, page.locator("#levels td.n").all_inner_texts()))
    assert levels == pytest.approx([value for row in rows for value in row[3:]], abs=0.5)
    *steps, closing = map(figure, page.locator("#bridge td.n").all_inner_texts())
    assert len(steps) == 8
    assert (sum(steps), closing) == pytest.approx((loss, loss), abs=4)
    assert page.locator("#overview").bounding_box()["height"] < 720


def test_the_headline_of_a_refreshed_book_is_the_warehouses(page, book):
    assert_headline_is_the_warehouses(page, book)
    assert "Synthetic data" in page.locator(".warning").first.inner_text()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["demo_book", "cards", "lending_club"])
def test_the_large_books_read_well_in_both_languages(page, name, request, tmp_path):
    release = (request.getfixturevalue(name) / "warehouse" / "cartera.duckdb").resolve()
    (tmp_path / "warehouse").mkdir()
    (tmp_path / "warehouse" / "cartera.duckdb").symlink_to(release)
    assert_headline_is_the_warehouses(page, tmp_path)
    assert "¿Cuánto esperamos perder?" in show(page, write(tmp_path, language="es")[0])


@pytest.mark.parametrize("language", ["en", "es"])
def test_every_panel_is_drawn_and_labels_stay_text(page, tmp_path, language):
    path, _ = write(publish(tmp_path, HOSTILE), language=language, title=HOSTILE, currency="<b>")
    text = show(page, path)
    assert page.locator("script, img, [onerror], svg b").count() == 0
    assert page.inner_text("h1") == HOSTILE
    for panel in ("slice", "contributors", "macro_lags", "scenarios", "reserves", "notes", "restatements"):
        assert HOSTILE in page.inner_text(f"[data-panel={panel}]")
    assert "</style></svg>" in page.text_content("[data-panel=dendrograms] svg")
    assert page.locator("section").count() == len(entries("codes")["section"])
    assert ("not been verified against the regulation" if language == "en" else "no se han verificado") in text
    assert "Synthetic" not in text and "sintéticos" not in text


def test_a_month_without_a_var_says_why_and_shows_the_portfolio(page, tmp_path):
    notes = [{"month": JAN, "asset": "segments", "note": "No cohort is resolved."}]
    show(page, write(publish(tmp_path, notes=notes), "2024-01")[0])
    first_screen = page.inner_text("#overview")
    assert "There is no VaR" in first_screen and "No cohort is resolved." in first_screen
    assert page.locator("#expected-loss, #loss, #backtest").count() == 0
    assert "In the loan files" in page.inner_text("#portfolio")


def test_a_past_month_shows_nothing_from_later(page, made_up):
    show(page, write(made_up, "2024-03")[0])
    # March's own forecast was breached, but that came to light in April.
    assert "exceeded in 0 of 1 separate periods" in page.inner_text("#checks")
    assert "AUC 0.800" in page.inner_text("#checks")
    assert "Hindsight" in page.inner_text("[data-panel=backtest]")
    assert page.locator("#stress, #scorecard, #pricing, #markov, #notes [data-panel=notes]").count() == 0
    assert "Apr 2024" not in page.inner_text("main")

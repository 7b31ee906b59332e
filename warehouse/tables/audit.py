"""What a reader of the figures should know about them."""

from warehouse.schema import Column, Table, day, money, number, text

NOTES = Table(
    "notes",
    "One row per month, asset and note: every fall-back, assumption, failed check and dropped row.",
    key=["month", "asset", "note"],
    monthly=False,
    columns=[
        day("month", "The month concerned; null for a note on the whole book.", nullable=True),
        text("asset", "The asset that wrote the note."),
        text("note", "What happened, in plain words."),
    ],
)

RESTATEMENTS = Table(
    "restatements",
    "One row per published portfolio figure that a later refresh changed.",
    key=["restated_at", "month", "model", "measure", "level"],
    monthly=False,
    columns=[
        Column("restated_at", "TIMESTAMP", "When the new figure was published, in UTC."),
        day("month", "The month whose figure changed."),
        text("model", "The loss model."),
        text("measure", "expected_loss or var."),
        number("level", "The VaR's confidence level; null for expected loss.", nullable=True),
        money("old_value", "The figure as published before."),
        money("new_value", "The figure now; null if there is none any more.", nullable=True),
        text("cause", "The files, settings or code that changed."),
    ],
)

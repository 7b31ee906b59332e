"""Charts as inline SVG and HTML. All text goes through `Markup.format`, which escapes it."""

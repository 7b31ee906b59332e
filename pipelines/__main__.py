"""`python -m pipelines` is the `cartera` command."""

from pipelines.cli import main

main()

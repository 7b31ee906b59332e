"""The DAG: thin assets over the methods in `cartera`, with their checks. One module a stage."""

# For Dagster's own commands, on the book that CARTERA_BOOK names:
#   CARTERA_BOOK=demo-book dagster dev
load_from:
  - python_module:
      module_name: pipelines.definitions
      location_name: cartera

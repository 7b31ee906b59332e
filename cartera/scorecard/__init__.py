"""The origination scorecard of Soriano, Narváez and Chávez."""

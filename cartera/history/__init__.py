"""What the loan files say has happened: default status, behaviour, and the outcome of each cohort."""

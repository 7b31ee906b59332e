"""One module a command, each with a function of its own name. Heavy imports go inside the function."""

"""`[markov]`."""

from cartera.settings import Section


class MarkovSettings(Section):
    """The Markov chain of arrears."""

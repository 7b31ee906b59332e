"""The Markov chain of arrears (Arenales 2011), and IFRS 9 expected credit loss from it."""

"""Which words may follow which, and how they are said: grammars, language models and the lexicon."""

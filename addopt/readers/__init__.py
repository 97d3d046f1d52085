"""Users' files as plain arrays. An ambiguous file is refused, never guessed at."""

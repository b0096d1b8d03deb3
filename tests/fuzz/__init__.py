"""Coverage-guided fuzzing of every parser: see docs/reliability.md."""

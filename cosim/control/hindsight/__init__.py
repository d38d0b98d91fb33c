"""The best that any control could have done in a run. docs/hindsight.md states the programme."""

"""Pack a run or a sweep with all that it needs, and run it again anywhere."""

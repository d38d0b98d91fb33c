"""Older models brought to the engine's release, one release at a time, by ``rules.toml``."""

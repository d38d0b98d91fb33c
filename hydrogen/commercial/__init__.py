"""A refuelling station of commercial size. docs/commercial-station.md has the model."""

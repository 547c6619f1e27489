"""The way through a building: goals, maps and routes. It only guides, and proves nothing."""

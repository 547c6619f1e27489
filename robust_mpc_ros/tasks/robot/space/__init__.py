"""What the scans have shown to be free."""

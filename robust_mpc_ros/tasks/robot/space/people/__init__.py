"""Who may be where: the people in sight, and the places from which others may come."""

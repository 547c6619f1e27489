"""What a user of Nav2 expects: its actions, its services and its local costmap."""

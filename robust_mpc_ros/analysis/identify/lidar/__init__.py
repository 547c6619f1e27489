"""What a drive tells of its lidar: when each beam is measured, and what a blank one means."""

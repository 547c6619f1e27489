"""Clocks, frames, odometry and scans: raw messages in; states and placed scans out."""

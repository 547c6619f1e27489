"""Any bag as a stream of raw messages.

The containers are walked from the front, so that a bag that was cut off gives what it has. Each
module says what it leaves to ``mcap`` or ``rosbags``, and why it does the rest itself.
"""

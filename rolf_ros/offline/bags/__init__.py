"""Reading bags without ROS.

No type definitions or MCAP indexes are needed, so Humble's bags work, and an MCAP file may hold ROS 1 messages. A
cut-off MCAP file, a missing metadata.yaml or a lost part of a split bag is read as far as possible, with a warning. A
cut-off SQLite or ROS 1 file is refused, with the command that recovers it. Changed numbers in a chunk with no checksum
cannot be noticed. Messages are streamed, but a ROS 1 bag's index is held in memory, and a bag that is compressed by
file is first unpacked into TMPDIR.
"""

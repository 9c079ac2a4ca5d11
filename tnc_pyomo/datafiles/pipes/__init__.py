"""The parts of a pipe list: its columns, its pipes out of service, and their velocities."""

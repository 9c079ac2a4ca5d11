"""The tables and figures of Göttlich and Schillinger, made again."""

"""The four services of the pipeline: one socket loop, and the stage that each runs in it."""

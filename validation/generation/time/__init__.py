"""Random networks that go through time: as one series, or as a script with several solves and edits between."""

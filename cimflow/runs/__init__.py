"""A script as it is written: its Solve commands, monitors, meters and reports."""

"""The state of a block of scenarios, and the fixed-point iteration with its inverter laws."""

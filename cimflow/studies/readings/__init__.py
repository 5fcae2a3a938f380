"""Tables that take the place of shapes in a time series: a row per step, and a column per element."""

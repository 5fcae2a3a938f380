"""Many power flows on one factorisation: batches, time series and uncertainty."""

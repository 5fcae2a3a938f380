"""The bundled cases. Each is a script `<group>/<name>.dss` whose first line says what it shows.

report      the networks of the method report: 21 unit cases, and IEEE 13, 34 and 123
beyond      networks that the report's implementation could not solve
models      one case for each model of an element or control
language    one case for each rule of the script language, and for each way that files get saved
inverters   InvControl's laws, for PV and storage
series      cases to run in daily mode for 24 hourly steps
runs        scripts with Solve commands of their own, monitors, meters and exports
figures     services whose nominal voltages and distances the script declares in comments
studies     cases that name the batches and the uncertainty and planning studies to compare

The files that cases read lie in subfolders. `synthetic` writes large networks on demand.
"""

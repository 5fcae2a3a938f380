"""Planning studies: fault levels, sensitivities, hosting capacity and outages."""

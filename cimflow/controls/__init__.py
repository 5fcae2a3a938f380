"""Regulators and capacitor controls, which act between solves, and inverter laws, which act inside one."""

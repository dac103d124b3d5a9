"""Following a limb without joints: what the command, the API and the widget all call."""

"""Body plans and their kinematics."""

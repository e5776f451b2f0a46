"""The constants of self-calibration, which its torch code and its fused kernel share."""

# No eigenvector is trusted beyond this squared error, which is about what complex64 can fit.
FLOOR = 1e-6
# Peaks whose steering vectors have a squared correlation above this are grating lobes of one source.
ALIAS = 0.99
# A slope across a spectrum, to break ties: far above rounding, and far below any difference that matters.
TILT = 1e-3
# A source's turn is measured by the r.m.s. change in its phases, in radians: a beamwidth is about 1.8.
LONGEST_TURN = 0.5
# At a line's ends the phases' second derivative, in radians per degree², is this over a quarter grid step.
BEND = 8e-4
# A source stands out of the noise if it is worth this many times what noise would be.
FAINT = 5
# A relative ridge, which keeps coinciding sources and the model's own ambiguities solvable in complex64.
RIDGE = 1e-5
# In unmixing it is relative to the responses' total energy over the sensors, but over no more than this many.
RIDGE_SENSORS = 16
# The first Gauss–Newton steps have far to go, and are too few to amplify rounding much.
FULL_STEPS = 2
# The later ones are damped by this share of the Hessian's neglected term at its largest.
DAMPING = 0.3

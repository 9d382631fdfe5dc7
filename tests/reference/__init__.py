"""The estimator in plain NumPy. It shares no code with the C++, which the tests hold to it.

Read in this order:

    bank         samples to the carrier's harmonics, once a period
    model        what those should be, for a phase and a calibration
    follower     which fringe a row is on, and whether it is valid
    fit          the calibration, and where in the fringe a row is
    terms        which flaws the calibration should have
    acquisition  all of that from nothing

It takes a record with a whole number of samples a period, and calibrates once, at its start. It
leaves out drift other than the carrier's offset, interference, lost samples, refusals, the choice
of the phase's sign, the stated error and the direct fit of the samples. Each file names the rest.
"""

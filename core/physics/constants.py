"""Physical constants, in nT, metres and A/m."""

from math import pi

#: The magnetic constant, 4 pi 1e-7 T m/A, in nT per A/m.
MU0 = 400 * pi
#: MU0 / (2 pi), the factor in the field of a two-dimensional body (Blakely 1995).
NT_PER_AM = 200.0
#: MU0 / (4 pi), the field in nT at one metre from a pole of 1 A m.
NT_PER_POLE = 100.0

"""Every field that an algorithm writes: its kind and its alias. A name means one thing
throughout."""

from __future__ import annotations

#: name -> (numpy's letter for its kind, alias)
FIELDS = {
    "line": ("U", "Line"),
    "part": ("i", "Part of the line"),
    "segment": ("i", "Stretch between gaps"),
    "distance": ("f", "Distance (m)"),
    "offset": ("f", "Offset to the right (m)"),
    "value": ("f", "Measured value"),
    "anomaly": ("f", "Anomaly (nT)"),
    "elevation": ("f", "Elevation (m)"),
    "water_depth": ("f", "Water depth (m)"),
    "time": ("M", "Time (UTC)"),
    "length": ("f", "Length (m)"),
    "azimuth": ("f", "Azimuth (°)"),
    "total_field": ("f", "Total field (nT)"),
    "igrf": ("f", "IGRF intensity (nT)"),
    "inclination": ("f", "Main field inclination (°)"),
    "declination": ("f", "Main field declination (°)"),
    # Sources
    "model": ("U", "Model"),
    "depth": ("f", "Depth below the sensor (m)"),
    "depth_err": ("f", "Depth error, one sigma (m)"),
    "distance_err": ("f", "Distance error, one sigma (m)"),
    "below_seafloor": ("f", "Depth below the seafloor (m)"),
    "quality": ("U", "Quality, A (best) to D"),
    "significance": ("f", "Significance (sigmas)"),
    "dip": ("f", "Dip (°)"),
    "kappa_t": ("f", "Susceptibility times thickness (SI·m)"),
    "susceptibility": ("f", "Susceptibility contrast (SI)"),
    "magnetization": ("f", "Magnetization contrast (A/m)"),
    "intensity": ("f", "Werner intensity (nT·m; contacts nT)"),
    "mag_angle": ("f", "Werner angle of magnetization (°)"),
    "n_solutions": ("i", "Supporting solutions"),
    "misfit": ("f", "Relative RMS misfit"),
    "level": ("i", "Level"),
    # Grids
    "zero_of": ("U", "Map of which this is the zero contour"),
}
ALIASES = {name: alias for name, (_, alias) in FIELDS.items()}


def schema(names: str) -> dict[str, str]:
    """The kinds of these fields, given as one string with spaces between."""
    return {name: FIELDS[name][0] for name in names.split()}


def listed(fields: dict[str, str]) -> str:
    """For an output's help."""
    return f"Fields: {', '.join(fields)}."

"""The kind and alias of every field that is written. A name means one thing throughout."""

from __future__ import annotations

from typing import Any

#: Maps each name to numpy's letter for its type, and to its alias.
FIELDS = {
    "line": ("U", "Line"),
    "part": ("i", "Part of the line"),
    "sensor_elevation": ("f", "Sensor elevation (m)"),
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
    "source": ("U", "File or sheet that it came from"),
    "quantity": ("U", "What another field holds"),
    # Levelling
    "levelled": ("f", "Levelled field (nT)"),
    "correction": ("f", "Correction that was added (nT)"),
    "spike_correction": ("f", "Part of it for spikes (nT)"),
    "noise_correction": ("f", "Part of it for periodic noise (nT)"),
    "diurnal_correction": ("f", "Part of it for diurnal variation (nT)"),
    "lag_correction": ("f", "Part of it for lag (nT)"),
    "heading_correction": ("f", "Part of it for heading error (nT)"),
    "step_correction": ("f", "Part of it for steps between blocks (nT)"),
    "level_correction": ("f", "Part of it for the errors of each line (nT)"),
    "rejected": ("U", "Why the point has no levelled value"),
    "tie": ("i", "On a tie (1) or a line (0)"),
    "other_line": ("U", "Line that it crosses"),
    "mistie": ("f", "Mis-tie before: line less other line (nT)"),
    "mistie_after": ("f", "Mis-tie after (nT)"),
    "mistie_err": ("f", "Error allowed for the mis-tie, one sigma (nT)"),
    "gradient": ("f", "Horizontal gradient (nT/m)"),
    "height_difference": ("f", "Height of the line above the other (m)"),
    # Quality control
    "passed": ("i", "Passes every check (1) or not (0)"),
    "failed": ("U", "Checks that it fails"),
    "n_points": ("i", "Points"),
    "noise": ("f", "Noise, one sigma (nT)"),
    "n_spikes": ("i", "Spikes"),
    "n_dropouts": ("i", "Dropouts"),
    "n_gaps": ("i", "Gaps"),
    "longest_gap": ("f", "Longest gap (m)"),
    "speed": ("f", "Median speed (m/s)"),
    "min_speed": ("f", "Least speed (m/s)"),
    "max_speed": ("f", "Greatest speed (m/s)"),
    "clearance": ("f", "Median clearance (m)"),
    "min_clearance": ("f", "Least clearance (m)"),
    "max_clearance": ("f", "Greatest clearance (m)"),
    "spacing": ("f", "Median line spacing (m)"),
    "max_spacing": ("f", "Greatest line spacing (m)"),
    "base_activity": ("f", "Base station's departure from a chord (nT)"),
    "fault": ("U", "What is wrong here"),
    "measured": ("f", "What was measured, in the unit of its limit"),
    # Sources
    "model": ("U", "Model"),
    "depth": ("f", "Depth below the sensor (m)"),
    "depth_err": ("f", "Depth error, one sigma (m)"),
    "distance_err": ("f", "Distance error, one sigma (m)"),
    "below_seafloor": ("f", "Depth below the seafloor (m)"),
    "quality": ("U", "Quality, A (best) to D"),
    "significance": ("f", "Significance (sigmas)"),
    "dip": ("f", "Dip (°)"),
    "dip_err": ("f", "Dip error if not remanent, one sigma; 52 is unknown (°)"),
    "kappa_t": ("f", "Susceptibility times thickness (SI·m)"),
    "susceptibility": ("f", "Susceptibility contrast (SI)"),
    "magnetization": ("f", "Magnetization contrast (A/m)"),
    "intensity": ("f", "Werner intensity (nT·m; contacts nT)"),
    "mag_angle": ("f", "Phase of Werner's coefficient (°)"),
    "n_solutions": ("i", "Supporting solutions"),
    "misfit": ("f", "Relative RMS misfit"),
    "level": ("i", "Level"),
    "shape": ("U", "Shape of the source"),
    "apparent_depth": ("f", "Depth as seen along the line (m)"),
    "true_dip": ("f", "Dip, 0 to 90 (°)"),
    "dip_direction": ("f", "Direction of dip (°)"),
    "lineament": ("i", "Lineament"),
    "n_sources": ("i", "Sources along it"),
    "cover": ("f", "Thickness of cover (m)"),
    "clamped": ("i", "Lowered to the ground or seafloor (1) or not (0)"),
    "reason": ("U", "Largest cause of the error, for quality C and D"),
    "origin": ("U", "Drawn by the user or found in the depths"),
    "throw": ("f", "Throw (m)"),
    "throw_err": ("f", "Throw error, one sigma (m)"),
    "method": ("U", "From the spectrum or from a source"),
    "structural_index": ("i", "Structural index"),
    "window": ("f", "Width of the window (m)"),
    "fit_err": ("f", "Depth error by least squares alone (m)"),
    # Bodies
    "calculated": ("f", "Calculated anomaly (nT)"),
    "residual": ("f", "Observed less calculated (nT)"),
    "regional": ("f", "Regional (nT)"),
    "north": ("f", "North component (nT)"),
    "east": ("f", "East component (nT)"),
    "down": ("f", "Downward component (nT)"),
    "name": ("U", "Name"),
    "remanence": ("f", "Remanence (A/m)"),
    "rem_inc": ("f", "Inclination of the remanence (°)"),
    "rem_dec": ("f", "Declination of the remanence (°)"),
    "fixed": ("U", "Held fixed"),
    "susceptibility_err": ("f", "Susceptibility error, one sigma (SI)"),
    "top": ("f", "Top elevation (m)"),
    "top_err": ("f", "Top error, one sigma (m)"),
    "bottom": ("f", "Bottom elevation (m)"),
    "bottom_err": ("f", "Bottom error, one sigma (m)"),
    "elevation_err": ("f", "Elevation error, one sigma (m)"),
    "corner": ("i", "Corner"),
    "unresolved": ("U", "Not resolved by the data"),
    "converged": ("i", "Converged (1) or not (0)"),
    "rms": ("f", "RMS misfit (nT)"),
    "base_level": ("f", "Base level at mid-profile (nT)"),
    "trend": ("f", "Trend (nT/m)"),
    "warning": ("U", "What is implausible"),
    "kind": ("U", "What the line shows"),
    "zero": ("f", "Elevation at which 0 nT is drawn (m)"),
    "scale": ("f", "Scale of the curves (nT/m)"),
    # Seafloor spreading
    "filtered": ("f", "Filtered value"),
    "raw_noise": ("f", "Noise before filtering, one sigma (nT)"),
    "age": ("f", "Age (Ma)"),
    "polarity": ("i", "Polarity: 1 normal, -1 reversed"),
    "chron": ("U", "Chron"),
    "flank": ("U", "Flank: ahead of the axis or behind it"),
    "age_from": ("f", "From age (Ma)"),
    "age_to": ("f", "To age (Ma)"),
    "distance_from": ("f", "From distance (m)"),
    "distance_to": ("f", "To distance (m)"),
    "half_rate": ("f", "Half rate (mm/yr)"),
    "half_rate_err": ("f", "Half rate error, one sigma (mm/yr)"),
    "solution": ("i", "Solution: 1 is the best"),
    "full_rate": ("f", "Full rate over the last 3 Myr (mm/yr)"),
    "full_rate_err": ("f", "Full rate error, one sigma (mm/yr)"),
    "brunhes_rate": ("f", "Full rate since the Brunhes reversal (mm/yr)"),
    "brunhes_err": ("f", "Brunhes rate error, one sigma (mm/yr)"),
    "match": ("U", "Match: firm, weak or none"),
    "explained": ("i", "Explained by stripes (1) or not (0)"),
    "confidence": ("f", "Confidence (0 to 1)"),
    "crossing": ("i", "Crossing"),
    "n_picks": ("i", "Picks along it"),
    "correlation": ("f", "Correlation"),
    # Grids
    "zero_of": ("U", "Map of which this is the zero contour"),
    "domain": ("i", "Domain"),
    "texture": ("U", "Texture"),
    "description": ("U", "Description"),
    "width": ("f", "Width (m)"),
    "amplitude": ("f", "Typical amplitude (nT)"),
    "prevailing": ("U", "Prevailing: highs, lows or both"),
    "linearity": ("f", "Linearity (0 to 1)"),
    "strike": ("f", "Strike (°)"),
    "diagnostic": ("U", "Diagnostic textures"),
    "minor": ("U", "Non-diagnostic textures"),
    "linear_features": ("f", "Linear features (% of area)"),
    "circular_features": ("f", "Circular features (% of area)"),
    "area": ("f", "Area (km²)"),
    "boundary": ("U", "Kind of boundary"),
    "domain_a": ("i", "Domain on one side"),
    "domain_b": ("i", "Domain on the other"),
    "contrast": ("f", "Contrast of texture (1 is just noticeable)"),
}
ALIASES = {name: alias for name, (_, alias) in FIELDS.items()}


def schema(names: str) -> dict[str, str]:
    """The kinds of these fields, given as one string with spaces between."""
    return {name: FIELDS[name][0] for name in names.split()}


#: The fields that define a drawn body, and all those that an inversion writes.
DRAWN = schema("name susceptibility remanence rem_inc rem_dec fixed strike line part")
BODIES = schema(
    "name susceptibility remanence rem_inc rem_dec fixed line part susceptibility_err top top_err "
    "bottom bottom_err unresolved converged rms base_level trend strike depth quality width dip "
    "kappa_t warning"
)


def listed(fields: dict[str, str]) -> str:
    """The sentence that lists an output's fields in its help."""
    return f"Fields: {', '.join(fields)}."


def headed(table: dict[str, Any], names: str) -> dict[str, Any]:
    """These columns under their aliases, for a report."""
    return {ALIASES[name]: table[name] for name in names.split()}

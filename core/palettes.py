"""The colours that layers and reports share, from low values to high."""

#: Anomalies use the conventional rainbow of geophysical maps, without its purple.
ANOMALY = (
    "#24479f", "#2b78c5", "#3fa9d9", "#6fcfc9", "#8fd68a", "#cfe66b", "#fbee6a", "#fdc456",
    "#f9923d", "#ea5a30", "#c8232c",
)  # fmt: skip
#: Depths of sources run from white to purple, so that they stand out over anomalies.
DEPTHS = ("#ffffff", "#fbc9ec", "#f478d2", "#cb2bb8", "#7a1391", "#2a0845")
#: This is viridis, which is perceptually uniform.
SEQUENTIAL = (
    "#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30",
    "#fde725",
)  # fmt: skip
#: This is ColorBrewer's scale from blue through white to red.
DIVERGING = (
    "#2166ac", "#4393c3", "#92c5de", "#d1e5f0", "#f7f7f7", "#fddbc7", "#f4a582", "#d6604d",
    "#b2182b",
)  # fmt: skip
#: These are the colours of the curves in a section.
SECTION = {
    "observed": "#222222", "calculated": "#d55e00", "regional": "#009e73", "residual": "#0072b2",
    "scale": "#cccccc", "sensor": "#999999", "ground": "#7a5c3e", "seafloor": "#7a5c3e",
}  # fmt: skip
#: These are Okabe and Ito's colours, which colour-blind readers can tell apart.
CATEGORIES = (
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999",
)  # fmt: skip
#: These are the colours of targets by their quality.
GRADES = {"A": "#009e73", "B": "#56b4e9", "C": "#f0e442", "D": "#ffffff"}


def body_colour(susceptibility: float, remanence: float) -> str:
    """Green for a remanent body, and otherwise red or blue for a positive or negative contrast."""
    return SECTION["regional" if remanence else "residual" if susceptibility < 0 else "calculated"]

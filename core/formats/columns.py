"""What a survey's columns are usually called."""

USUAL_VALUE_NAMES = ("filtered", "anomaly", "value", "calculated", "total_field", "tmi", "mag")

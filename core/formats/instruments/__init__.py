"""The files that magnetometers write themselves. Their makers' exports are delimited text."""

"""The streaming receiver with one weight for each sensor."""

"""The streaming receiver with a filter for each sensor."""

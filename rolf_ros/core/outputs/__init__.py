"""From the filter to what is published. Nothing here changes the filter."""

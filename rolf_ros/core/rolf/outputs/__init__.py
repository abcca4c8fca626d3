"""From the belief to what is published. Nothing here changes the filter."""

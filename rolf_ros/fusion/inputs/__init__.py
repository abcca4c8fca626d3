"""From messages to measurements: checking their stamps, frames, values and covariances."""

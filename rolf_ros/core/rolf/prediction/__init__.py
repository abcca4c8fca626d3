"""From rate readings to the prediction: their sums, the test for rest, their weights, the motion and its noise."""

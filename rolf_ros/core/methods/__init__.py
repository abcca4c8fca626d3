"""The robust methods. Each decides a measurement's weight and the inflation of the predicted covariance."""

"""Networks that are trained by gradients."""

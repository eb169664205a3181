"""Channel choice, compensation, transforms and quality flags."""

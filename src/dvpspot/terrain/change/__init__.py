"""What has changed between two surfaces, and how much earth or building that is."""

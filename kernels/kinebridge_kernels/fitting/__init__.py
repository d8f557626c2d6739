"""What fitting a prior does to every frame of its batches."""

"""The Zarr store. storage/README.md specifies the format."""

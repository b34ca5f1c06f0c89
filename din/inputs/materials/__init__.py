"""Reading materials: folders, zips, manifests and map files."""

"""The network model, its file format, importers and generators."""

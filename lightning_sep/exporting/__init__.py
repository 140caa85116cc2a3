"""Writing a model to share or to deploy: a slim checkpoint, or an ONNX graph."""

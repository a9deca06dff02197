"""From torch networks to ONNX files that were checked against them."""

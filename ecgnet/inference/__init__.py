"""Running the ONNX models. Nothing here needs torch."""

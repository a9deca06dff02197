# Add to any config: ecgnet train --config configs/default.yaml --config configs/gpu.yaml
# For compiled training, add --trainer.compile true.
data:
  batch_size: 128
  on_device: true
trainer:
  accelerator: cuda
  precision: bf16-mixed

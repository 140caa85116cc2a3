# Only the decoders. Goes after paper.yaml.
model:
  class_path: DDSPAutoencoders

# Vocals against the accompaniment, on MUSDB18 or DSD100. Goes after the dataset's own overlay.
data:
  init_args:
    groups:
      vocals: [vocals]
      accompaniment: [bass, drums, other]

# Goes after paper.yaml, and only makes it smaller. See docs/dap.md.
model:
  init_args:
    n_fft: 510
    network:
      init_args: {widths: [8, 16, 32]}
    loss:
      init_args: {binary_from: 1350}
    steps: 1500
    dynamic_from: 600
    dynamic_until: 1200
